import type { Failure, ReplicaReport } from '@millrace/runtime';

/** Their messages have text from users' code, which may quote a record or a key. */
const MAY_QUOTE_DATA = ['BAD_RECORD', 'OPERATOR_FAILED'];

function redacted(failure: Failure): Failure {
  const { code, isFatal, operator, topic, partition, offset } = failure;
  if (code === undefined ? !isFatal : !MAY_QUOTE_DATA.includes(code)) return failure;
  const subject = operator === undefined ? 'An operator' : `Operator ${JSON.stringify(operator)}`;
  const place =
    topic === undefined ? '' : ` on the record at topic "${topic}", partition ${partition}, offset ${offset}`;
  return {
    ...failure,
    message: `${subject} failed${place}. The error is in the log, and is shown here only with a token or on loopback.`,
  };
}

/** For those who may not see payloads. */
export const withoutPayloads = (report: ReplicaReport): ReplicaReport => ({
  ...report,
  failures: report.failures.map(redacted),
});
