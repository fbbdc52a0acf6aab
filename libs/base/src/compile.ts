let sources = 0;

/**
 * Builds a function from generated source, with `scope`'s entries as its free variables.
 * Returns `undefined` where the process forbids that, so every caller has a slower way too.
 * Text from outside must enter `source` through `JSON.stringify` alone.
 */
export function compile<F>(source: string, scope: Record<string, unknown> = {}): F | undefined {
  try {
    // V8 shares what it learns among functions of the same source, which slows them all, so each is made different.
    const build = new Function(...Object.keys(scope), `'use strict'; return ${source} /* ${sources++} */`);
    return build(...Object.values(scope)) as F;
  } catch (error) {
    if ((error as Error).name === 'EvalError') return undefined;
    throw error;
  }
}
