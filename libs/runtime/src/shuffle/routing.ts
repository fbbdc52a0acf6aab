import { show } from '@millrace/base';
import { type Edge, receiversOf, rescaled } from '@millrace/core';

/** Picks the receiver of each element, for the partitioners that use no key and pick one. */
export function routerFor(edge: Edge, sender: number): (value: unknown) => number {
  const { partitioner, from, to } = edge;
  switch (partitioner.type) {
    case 'forward':
      return () => sender;
    case 'global':
      return () => 0;
    case 'custom':
      return (value) => {
        const receiver = partitioner.pick(value, to.width);
        if (Number.isInteger(receiver) && (receiver as number) >= 0 && (receiver as number) < to.width)
          return receiver as number;
        throw new RangeError(
          `The partitioner returned ${show(receiver)}, where a subtask from 0 to ${to.width - 1} is needed`,
        );
      };
    case 'shuffle': {
      // Seeded, so that a simulation runs the same way each time.
      let state = sender + 1;
      return () => Math.floor(((state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32) * to.width);
    }
    default: {
      const [first, end] =
        partitioner.type === 'rescale' ? rescaled(sender, from.width, to.width) : receiversOf(edge, sender);
      let turn = sender % (end - first);
      return () => {
        const receiver = first + turn;
        turn = (turn + 1) % (end - first);
        return receiver;
      };
    }
  }
}
