// The workloads whose rows are keyed by user. Each gets a function from a watermark strategy to its input.
const { TumblingEventTimeWindows, WatermarkStrategy } = require('millrace');

// Edits are cut down before keyBy, as in the peers, so that only the needed fields are shuffled.
module.exports = {
  etl: (edits) =>
    edits()
      .filter((edit) => !edit.isRobot)
      .map(({ seq, time, user, page, delta }) => ({ seq, time, user, page, delta })),

  window: (edits) =>
    edits(WatermarkStrategy.forBoundedOutOfOrderness('1s'))
      .map(({ user, delta }) => ({ user, delta }))
      .keyBy('user')
      .window(TumblingEventTimeWindows.of('10s'))
      .aggregate(
        {
          createAccumulator: () => ({ count: 0, sum: 0 }),
          add(edit, total) {
            total.count += 1;
            total.sum += edit.delta;
            return total;
          },
          merge: (a, b) => ({ count: a.count + b.count, sum: a.sum + b.sum }),
          getResult: (total) => total,
          isCommutative: process.env.COMBINE !== 'no',
        },
        (user, window, { count, sum }) => ({ user, start: window.start, count, sum }),
      ),

  sum: (edits) =>
    edits()
      .map(({ user, seq, delta }) => ({ user, seq, sum: delta }))
      .keyBy('user')
      .reduce((before, next) => ({ user: next.user, seq: next.seq, sum: before.sum + next.sum })),

  wiki: (edits) =>
    edits()
      .filter((edit) => !edit.isRobot)
      .map(({ seq, time, user, page, delta, comment, cityName, countryName }) => {
        return { seq, time, user, page, delta, comment, cityName, countryName };
      }),

  nested: (orders) =>
    orders()
      .filter((order) => !order.isRobot)
      .map(({ seq, user, items, device }) => (device ? { seq, user, items, device } : { seq, user, items })),
};
