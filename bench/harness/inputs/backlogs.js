// Inputs that are loaded once, and read by many runs.
import { execFileSync } from 'node:child_process';
import { total } from '../numbers.js';
import { closingRecordsOf, recordsOf } from './sources.js';

const PREFIX = 'bench-input-';

/** Shared by all sizes of an input. */
const familyOf = ({ source, distribution, users }) =>
  `${PREFIX}${[source, distribution, users].filter(Boolean).join('-')}_`;

/** Returns the topic that holds the input, and its number of records. */
export async function loadBacklog(kafka, input) {
  const topic = `${familyOf(input)}${input.count}-${input.startMs}`;
  const closing = closingRecordsOf(input);
  const backlog = { topic, records: input.count + closing.length };
  if ((await kafka.listTopics()).includes(topic)) {
    if (total(await kafka.lastStableOffsets(topic)) === backlog.records) return backlog;
    await kafka.deleteTopics((name) => name === topic); // an interrupted load
  }
  console.error(`  loading ${topic}`);
  await kafka.createTopic(topic);
  const writer = await kafka.writer(topic);
  await writer.write(recordsOf(input));
  await writer.write(closing);
  execFileSync('sync'); // or the first engine would share the machine with the write-back
  return backlog;
}

/** Deletes the backlogs of `input`, unless one of `laterInputs` is the same. */
export async function releaseBacklogs(kafka, input, laterInputs) {
  if (laterInputs.some((later) => familyOf(later) === familyOf(input))) return;
  await kafka.deleteTopics((topic) => topic.startsWith(familyOf(input)));
}
