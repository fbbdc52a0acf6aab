import { recordText } from '../utf8';
import { parseExact } from './exact-json';
import { compileShapeReader, flatFieldsOf, type ShapeReader } from './shape-reader';
import { Scanner } from './scanner';

const MAX_SHAPES = 4;
/** So that input with ever new shapes cannot make us compile for ever. */
const MAX_COMPILATIONS = 64;
/** The shape of every so-many-th record that misses is compiled, which favours the common shapes. */
const MISSES_PER_COMPILATION = 16;
const MISSES_BEFORE_PAUSE = 64;
const PAUSE_RECORDS = 4096;

/** Reads JSON through readers compiled for the shapes that it has met, and through `JSON.parse` otherwise. */
export class JsonReader {
  private readonly scanner = new Scanner();
  private readonly shapes: { fields: string; read: ShapeReader }[] = [];
  private compilations = 0;
  /** Goes up with a miss and down with a hit. */
  private recentMisses = 0;
  private misses = 0;
  private paused = 0;

  read(buffer: Buffer, start: number, end: number): unknown {
    if (this.paused > 0) {
      this.paused--;
      return parseExact(recordText(buffer, start, end));
    }
    const { shapes, scanner } = this;
    if (shapes.length > 0) scanner.reset(buffer, start, end);
    for (let index = 0; index < shapes.length; index++) {
      const value = shapes[index].read(scanner);
      if (value === undefined) continue;
      if (this.recentMisses > 0) this.recentMisses--;
      return value;
    }
    const value = parseExact(recordText(buffer, start, end));
    this.noteMiss(value);
    return value;
  }

  private noteMiss(value: unknown): void {
    if (++this.misses % MISSES_PER_COMPILATION === 0) this.learn(value);
    this.recentMisses += 2;
    if (this.recentMisses < 2 * MISSES_BEFORE_PAUSE) return;
    this.recentMisses = 0;
    this.paused = PAUSE_RECORDS;
  }

  private learn(value: unknown): void {
    const names = this.compilations < MAX_COMPILATIONS ? flatFieldsOf(value) : undefined;
    if (!names) return;
    const fields = JSON.stringify(names);
    if (this.shapes.some((shape) => shape.fields === fields)) return;
    this.compilations++;
    const read = compileShapeReader(names);
    if (read && this.shapes.unshift({ fields, read }) > MAX_SHAPES) this.shapes.pop();
  }
}
