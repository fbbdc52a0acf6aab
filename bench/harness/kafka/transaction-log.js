// A job's transactions, as the brokers' own log has them.
const TOPIC = '__transaction_state';
const STATUS_AT = 16; // after the version, producer id, epoch and timeout
const [COMPLETE_COMMIT, COMPLETE_ABORT] = [4, 5];

/** Returns a function that counts what has been logged since this call under transactional ids with `jobName` in them. */
export async function watchTransactions(kafka, jobName) {
  const positions = (await kafka.listTopics()).includes(TOPIC) ? await kafka.highWatermarks(TOPIC) : undefined;
  return async () => {
    const ends = await kafka.highWatermarks(TOPIC);
    const reader = await kafka.reader(TOPIC, { positions: positions ?? ends.map(() => 0), encoding: 'latin1' });
    const counts = { transactions: 0, transactionLogRecords: 0 };
    await reader.readTo(ends, (key, value) => {
      if (!key.includes(jobName)) return;
      counts.transactionLogRecords += 1;
      if ([COMPLETE_COMMIT, COMPLETE_ABORT].includes(value.charCodeAt(STATUS_AT))) counts.transactions += 1;
    });
    return counts;
  };
}
