const chars = String.fromCharCode;

// Taken once, because V8 keeps this prototype as a dictionary, and would look it up for each call.
const { latin1Slice } = Buffer.prototype as { latin1Slice(this: Buffer, start: number, end: number): string };

/** One character per byte, as a flat string that keeps nothing else alive. */
export function latin1(b: Buffer, at: number, end: number): string {
  // Short strings are built here, because the call into the runtime costs more than they do.
  // prettier-ignore
  switch (end - at) {
    case 0: return '';
    case 1: return chars(b[at]);
    case 2: return chars(b[at], b[at + 1]);
    case 3: return chars(b[at], b[at + 1], b[at + 2]);
    case 4: return chars(b[at], b[at + 1], b[at + 2], b[at + 3]);
    case 5: return chars(b[at], b[at + 1], b[at + 2], b[at + 3], b[at + 4]);
    case 6: return chars(b[at], b[at + 1], b[at + 2], b[at + 3], b[at + 4], b[at + 5]);
    case 7: return chars(b[at], b[at + 1], b[at + 2], b[at + 3], b[at + 4], b[at + 5], b[at + 6]);
    case 8: return chars(b[at], b[at + 1], b[at + 2], b[at + 3], b[at + 4], b[at + 5], b[at + 6], b[at + 7]);
    case 9: return chars(b[at], b[at + 1], b[at + 2], b[at + 3], b[at + 4], b[at + 5], b[at + 6], b[at + 7], b[at + 8]);
    // V8 copies a concatenation of up to 12 characters into a flat string.
    case 10: case 11: case 12: return latin1(b, at, at + 8) + latin1(b, at + 8, end);
    default: return latin1Slice.call(b, at, end);
  }
}
