/**
 * Builds a function from generated source, with `scope`'s entries as its free variables.
 * Returns `undefined` where the process forbids that, so every caller has a slower way too.
 * Text from outside must enter `source` through `JSON.stringify` alone.
 */
export function compile<F>(source: string, scope: Record<string, unknown> = {}): F | undefined {
  try {
    const build = new Function(...Object.keys(scope), `'use strict'; return ${source}`);
    return build(...Object.values(scope)) as F;
  } catch (error) {
    if ((error as Error).name === 'EvalError') return undefined;
    throw error;
  }
}
