import { seeded } from '../../../../test/support/random';
import { AnswerAssembler } from './answer-assembler';

function answerOf(length, fill) {
  const answer = Buffer.alloc(4 + length, `${fill} `);
  answer.writeInt32BE(length);
  return answer;
}

it.each([0, 1, 2, 3])('gives whole answers however they are split, with seed %i', (seed) => {
  const random = seeded(seed);
  const answers = random.list(30, (n) => answerOf(4 + random.below(random.pick([3, 200, 400_000])), n));
  const stream = Buffer.concat(answers);
  const found = [];
  const assembler = new AnswerAssembler((answer) => found.push(answer));
  for (let at = 0; at < stream.length;) {
    const room = seed % 2 === 0 ? assembler.room() : Buffer.alloc(100_000);
    const length = stream.copy(room, 0, at, at + 1 + random.below(random.pick([5, 1_000_000])));
    assembler.add(room.subarray(0, length));
    at += length;
  }
  expect(found.map((answer, n) => answer.equals(answers[n]))).toEqual(answers.map(() => true));
});

it.each([-1, 3, 2 ** 30])('refuses a length of %i at once', (length) => {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32BE(length);
  expect(() => new AnswerAssembler(() => {}).add(bytes)).toThrow(RangeError);
});
