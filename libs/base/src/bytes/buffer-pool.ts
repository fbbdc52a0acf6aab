// Buffers that wait for the network outlive the young generation, and V8 collects the whole heap, the host's included,
// after each 64 MB of those. So the large ones that carry records in and out are used again.

const SMALLEST_POWER = 14;
const LARGEST_POWER = 25;

/** Weak, so that a process which has gone quiet gives the memory back. By the power of two that is their size. */
let spares = new WeakRef<Buffer[][]>([]);
const lent = new WeakMap<ArrayBufferLike, Buffer>();

/** At least `length` bytes, with whatever was in them. It need not be returned. */
export function borrowBuffer(length: number): Buffer {
  const power = powerFor(length);
  if (length < 2 ** SMALLEST_POWER || length > 2 ** LARGEST_POWER) return Buffer.allocUnsafe(length);
  const buffer = spares.deref()?.[power]?.pop() ?? Buffer.allocUnsafeSlow(2 ** power);
  lent.set(buffer.buffer, buffer);
  return buffer;
}

/** Takes any view of a borrowed buffer, and ignores other bytes. Call it once, when no view of it is in use any more. */
export function returnBuffer(view: Uint8Array): void {
  const buffer = lent.get(view.buffer);
  if (buffer === undefined) return;
  lent.delete(view.buffer);
  let lists = spares.deref();
  if (!lists) spares = new WeakRef((lists = []));
  (lists[powerFor(buffer.length)] ??= []).push(buffer);
}

const powerFor = (length: number): number => 32 - Math.clz32(length - 1);
