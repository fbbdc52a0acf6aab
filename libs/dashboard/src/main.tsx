import 'uplot/dist/uPlot.min.css';
import './style.css';
import { type JSX, render } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { JobList } from './job-list';
import { JobPage } from './job-page';
import { useTheme } from './theme';

const root = document.getElementById('app')!;

/** `#/jobs/NAME/VIEW`, or anything else for the list. */
function route(): { job?: string; view?: string } {
  const [, kind, job, view] = location.hash.split('/');
  try {
    return kind === 'jobs' && job ? { job: decodeURIComponent(job), view } : {};
  } catch {
    return {};
  }
}

async function signOut(): Promise<void> {
  await fetch('session', { method: 'DELETE' });
  location.reload();
}

function App(): JSX.Element {
  const [{ job, view }, setRoute] = useState(route);
  const [theme, themeButton] = useTheme();
  useEffect(() => addEventListener('hashchange', () => setRoute(route())), []);
  useEffect(() => void (document.title = job ? `${job} · Millrace` : 'Millrace'), [job]);
  return (
    <>
      <header>
        <a class="brand" href="#/">
          Millrace
        </a>
        {themeButton}
        {'signedIn' in root.dataset && <button onClick={() => void signOut()}>Sign out</button>}
      </header>
      <main>{job === undefined ? <JobList /> : <JobPage key={job} name={job} view={view} theme={theme} />}</main>
    </>
  );
}

render(<App />, root);
