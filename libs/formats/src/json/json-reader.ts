import { recordText } from '../utf8';
import { parseExact } from './exact-json';
import { Scanner } from './scanner';
import { keyOf, shapeOf } from './shape';
import { compileShapeReader, type ShapeReader } from './shape-reader';

const MAX_SHAPES = 8;
/** So that input with ever new shapes cannot make us compile for ever. */
const MAX_COMPILATIONS = 64;
/** The shape of every so-many-th record that misses is looked at, and compiled once it has been seen twice. */
const MISSES_PER_SAMPLE = 16;
const MAX_SAMPLES = 32;

// The compiled readers must pay their way. Credit is counted in sixteenths of the work of reading one record.
const WHOLE_RECORD = 16;
const HIT_CREDIT = WHOLE_RECORD / 2;
const MISS_COST = WHOLE_RECORD / 2;
const MAX_CREDIT = 64 * WHOLE_RECORD;
/** How many records go straight to `JSON.parse` when the credit has run out. */
const PAUSE_RECORDS = 8192;

/** Reads JSON through readers compiled for the shapes that it has met, and through `JSON.parse` otherwise. */
export class JsonReader {
  private readonly scanner = new Scanner();
  /** Roughly the commonest first. */
  private readonly shapes: { key: string; read: ShapeReader }[] = [];
  private readonly sampledKeys = new Set<string>();
  private compilations = 0;
  private misses = 0;
  private credit = MAX_CREDIT;
  private paused = 0;

  read(buffer: Buffer, start: number, end: number): unknown {
    if (this.paused > 0) {
      this.paused--;
      return parseExact(recordText(buffer, start, end));
    }
    const { shapes, scanner } = this;
    scanner.reset(buffer, start, end);
    for (let index = 0; index < shapes.length; index++) {
      const value = shapes[index].read(scanner);
      if (value !== undefined) {
        if (this.credit < MAX_CREDIT) this.credit += HIT_CREDIT;
        if (index > 0) this.promote(index);
        return value;
      }
      this.charge(1 + (((WHOLE_RECORD * (scanner.position - start)) / (end - start + 1)) | 0));
    }
    return this.readMiss(recordText(buffer, start, end));
  }

  private promote(index: number): void {
    const { shapes } = this;
    const shape = shapes[index];
    shapes[index] = shapes[index - 1];
    shapes[index - 1] = shape;
  }

  private charge(cost: number): void {
    this.credit -= cost;
    if (this.credit > 0) return;
    this.credit = MAX_CREDIT;
    this.paused = PAUSE_RECORDS;
  }

  private readMiss(text: string): unknown {
    const value = parseExact(text);
    this.charge(MISS_COST);
    if (++this.misses % MISSES_PER_SAMPLE === 0 && this.compilations < MAX_COMPILATIONS) this.learn(text);
    return value;
  }

  private learn(validJson: string): void {
    const shape = shapeOf(validJson);
    if (!shape) return;
    const { shapes, sampledKeys } = this;
    const key = keyOf(shape);
    if (shapes.some((known) => known.key === key)) return;
    if (!sampledKeys.delete(key)) {
      if (sampledKeys.size === MAX_SAMPLES) sampledKeys.clear();
      sampledKeys.add(key);
      return;
    }
    this.compilations++;
    const read = compileShapeReader(shape);
    if (read && shapes.unshift({ key, read }) > MAX_SHAPES) shapes.pop();
  }
}
