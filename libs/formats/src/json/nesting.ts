const MAX_DEPTH = 1000;
const [QUOTE, BACKSLASH] = [0x22, 0x5c];
/** Square brackets and braces differ in one bit, and with it set they are all braces. */
const [AS_BRACE, OPEN, CLOSE] = [0x20, 0x7b, 0x7d];

/** Refuses deep JSON before it is built, because whatever walks it later would run out of stack. */
export function checkNesting(text: string): void {
  // Valid JSON takes two characters for a level.
  if (text.length <= 2 * MAX_DEPTH || countOf('[', text) + countOf('{', text) <= MAX_DEPTH) return;
  let depth = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = endOfString(text, at);
    else if ((code | AS_BRACE) === CLOSE) depth--;
    else if ((code | AS_BRACE) === OPEN && ++depth > MAX_DEPTH)
      throw new RangeError(`It is nested over ${MAX_DEPTH} levels deep`);
  }
}

/** Stops counting past the limit. */
function countOf(character: string, text: string): number {
  let count = 0;
  for (let at = text.indexOf(character); at >= 0 && count <= MAX_DEPTH; at = text.indexOf(character, at + 1)) count++;
  return count;
}

function endOfString(text: string, start: number): number {
  let at = start + 1;
  for (let code; at < text.length && (code = text.charCodeAt(at)) !== QUOTE; at++) if (code === BACKSLASH) at++;
  return at;
}
