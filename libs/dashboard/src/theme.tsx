import type { JSX } from 'preact';
import { useLayoutEffect, useState } from 'preact/hooks';

const STORED = 'millrace-theme';

export type Theme = 'light' | 'dark';

/** The system's, until the user chooses. */
export function useTheme(): [Theme, JSX.Element] {
  const [theme, setTheme] = useState<Theme>(
    () =>
      (localStorage.getItem(STORED) as Theme | null) ??
      (matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light'),
  );
  useLayoutEffect(() => void (document.documentElement.dataset.theme = theme), [theme]);
  const other = theme === 'dark' ? 'light' : 'dark';
  const choose = (): void => {
    localStorage.setItem(STORED, other);
    setTheme(other);
  };
  return [theme, <button onClick={choose}>{other === 'dark' ? 'Dark theme' : 'Light theme'}</button>];
}
