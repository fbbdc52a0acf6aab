import { BACKSLASH, CLOSE_BRACE, CLOSE_BRACKET, OPEN_BRACE, OPEN_BRACKET, QUOTE } from './characters';

const MAX_DEPTH = 1000;
/** After so many characters, the rest of a string is skipped by a search, which pays only for long ones. */
const STRETCH = 64;

/** How each UTF-16 code unit changes the depth. A table, because branches on JSON are hard to predict. */
const DEPTH_CHANGE = new Int8Array(0x10000);
DEPTH_CHANGE[OPEN_BRACE] = DEPTH_CHANGE[OPEN_BRACKET] = 1;
DEPTH_CHANGE[CLOSE_BRACE] = DEPTH_CHANGE[CLOSE_BRACKET] = -1;

/** Refuses deep JSON before it is built, because whatever walks it later would run out of stack. */
export function checkNesting(text: string): void {
  // Valid JSON takes two characters for a level.
  if (text.length > 2 * MAX_DEPTH && hasManyBrackets(text) && isTooDeep(text))
    throw new RangeError(`It is nested over ${MAX_DEPTH} levels deep`);
}

function hasManyBrackets(text: string): boolean {
  let count = 0;
  for (const bracket of ['[', '{']) {
    for (let at = text.indexOf(bracket); at >= 0; at = text.indexOf(bracket, at + 1))
      if (++count > MAX_DEPTH) return true;
  }
  return false;
}

function isTooDeep(text: string): boolean {
  const changes = DEPTH_CHANGE;
  let depth = 0;
  for (let at = 0; at < text.length;) {
    /** All ones outside a string, and zero inside. */
    let outside = -1;
    for (const stop = Math.min(at + STRETCH, text.length); at < stop; at++) {
      const code = text.charCodeAt(at);
      if (code === BACKSLASH && outside === 0) at++;
      outside ^= ((code ^ QUOTE) - 1) >> 31;
      depth += changes[code] & outside;
      if (depth > MAX_DEPTH) return true;
    }
    if (outside === 0) at = endOfString(text, at) + 1;
  }
  return false;
}

/** The place of the quote that closes the string which `from` is in, or the text's length. */
function endOfString(text: string, from: number): number {
  for (let quote = text.indexOf('"', from); quote >= 0; quote = text.indexOf('"', quote + 1)) {
    let backslashes = 0;
    while (text.charCodeAt(quote - backslashes - 1) === BACKSLASH) backslashes++;
    if (backslashes % 2 === 0) return quote;
  }
  return text.length;
}
