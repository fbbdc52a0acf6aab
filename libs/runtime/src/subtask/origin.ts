import { BadRecordError } from '@millrace/base';

/** A source partition, or with neither field a collection. */
export interface Place {
  readonly topic?: string;
  readonly partition?: number;
}

export const COLLECTION: Place = {};

/** Where the element in hand entered the job. It travels through shuffles, so that any failure can name its record. */
export class Origin {
  /** `undefined` while a timer fires. */
  place: Place | undefined = undefined;
  offset = 0;

  failure(operator: string, cause: unknown): BadRecordError {
    const { place, offset } = this;
    return new BadRecordError(operator, place ? { topic: place.topic, partition: place.partition, offset } : {}, cause);
  }
}
