// The manifest topic has one partition, so every replica reads the same records in the same order: the first one wins.
import { InvalidJobError, InvalidOptionError } from '@millrace/base';
import type { JobPlan } from '@millrace/core';
import { partitionId, RecordWriter, type TopicPartition } from '@millrace/ports';
import { readRecords } from '../input/read-records';
import { type Job, type JobSettings, MAX_PARALLELISM, type Services, topicsOfJob } from '../job';
import { decodeVersioned, emptyRecord, encodeVersioned } from '../versioned-json';
import { createManifestTopic, createStateTopics } from './job-topics';
import { kafkaSourcesOf, type PartitionCounts, partitionsOfSource } from './source-topics';
import { checkUpgrade, fingerprintOf, type StoredOperator, storedOperatorsOf } from './upgrade';

/** By `partitionId`. */
export type Offsets = Record<string, number>;

/** What `latest` and `bounded` resolved to, when the source first ran. */
export interface SourceRange {
  readonly start?: Offsets;
  readonly end?: Offsets;
  /** For a table: it is loaded once it has been read up to here. */
  readonly loaded?: Offsets;
}

export interface JobRecord {
  readonly type: 'job';
  readonly id: string;
  readonly parallelism: number;
  /** The slot sharing groups. Subtask `p` of group `g` has partition `g * parallelism + p` of the job's topics. */
  readonly groups: readonly string[];
}

export interface GraphRecord {
  readonly type: 'graph';
  readonly fingerprint: string;
  readonly operators: readonly StoredOperator[];
  /** By the source's uid. */
  readonly ranges: Record<string, SourceRange>;
}

export interface Manifest extends Omit<JobRecord, 'type'> {
  /** In all groups. */
  readonly subtaskCount: number;
  /** The place of this build's graph among the job's graphs. Only members with the latest get work. */
  readonly revision: number;
  readonly ranges: ReadonlyMap<string, SourceRange>;
  /** For how long the changelog keeps a deletion. */
  readonly tombstoneRetentionMs: number;
}

/** Every subtask has finished under that graph. */
interface EndRecord {
  readonly type: 'end';
  readonly revision: number;
}

type ManifestRecord = JobRecord | GraphRecord | EndRecord;

/** Reads the job's manifest, writing what it lacks, and makes sure of the job's other topics. */
export async function openManifest(
  services: Services,
  settings: JobSettings,
  planFor: (parallelism: number) => JobPlan,
  counts: PartitionCounts,
  signal: AbortSignal,
): Promise<{ manifest: Manifest; plan: JobPlan }> {
  const { log } = services;
  const topics = topicsOfJob(settings.name);
  const place = { topic: topics.manifest, partition: 0 };
  await createManifestTopic(log, topics);

  let records = await readManifest(services, place, signal);
  const append = async (record: ManifestRecord): Promise<void> => {
    await appendRecord(services, place, record);
    records = await readManifest(services, place, signal);
  };

  if (records.length === 0) {
    const widest = Math.min(MAX_PARALLELISM, Math.max(1, ...counts.values()));
    const { parallelism, groups } = planFor(settings.parallelism ?? widest);
    await append({ type: 'job', id: services.uniqueId(), parallelism, groups });
  }
  const { id, parallelism, groups } = records[0] as JobRecord;
  if (settings.parallelism !== undefined && settings.parallelism !== parallelism) {
    throw new InvalidOptionError(
      `Job "${settings.name}" first started with parallelism ${parallelism}, which cannot change to ` +
        `${settings.parallelism}. Set it back or leave it out, or start a new job under another name.`,
    );
  }

  const plan = planFor(parallelism);
  const newGroup = plan.groups.find((group) => !groups.includes(group));
  if (newGroup !== undefined) {
    throw new InvalidJobError(
      `Job "${settings.name}" first started without the slot sharing group "${newGroup}", and groups cannot be added. ` +
        'Remove it, or start a new job under another name.',
    );
  }
  const operators = storedOperatorsOf(plan);
  const fingerprint = fingerprintOf(operators);
  const graphs = (): GraphRecord[] => records.filter((record) => record.type === 'graph');
  const revision = (): number => graphs().findIndex((graph) => graph.fingerprint === fingerprint);
  const check = (): void => graphs().forEach((graph) => checkUpgrade(settings.name, graph.operators, operators));
  check();
  if (revision() < 0) {
    await append({ type: 'graph', fingerprint, operators, ranges: await resolveRanges(services, plan, counts) });
    check(); // Another build may have come first.
  }

  const ranges = firstRanges(graphs());
  for (const { uid, source } of kafkaSourcesOf(plan)) {
    if (source.isTable || source.bounded === (ranges.get(uid)?.end !== undefined)) continue;
    throw new InvalidJobError(
      `Job "${settings.name}": source "${uid}" first ran with bounded: ${!source.bounded}, which cannot change. ` +
        'Set it back, or start a new job under another name.',
    );
  }
  const subtaskCount = groups.length * parallelism;
  const tombstoneRetentionMs = await createStateTopics(log, topics, subtaskCount);
  return {
    plan,
    manifest: { id, parallelism, groups, subtaskCount, revision: revision(), ranges, tombstoneRetentionMs },
  };
}

/** A replica that hosts only some of the subtasks cannot tell from theirs that the job has ended, once the others have left. */
export async function hasEnded(job: Job, signal: AbortSignal): Promise<boolean> {
  const records = await readManifest(job, { topic: job.topics.manifest, partition: 0 }, signal);
  return records.some((record) => record.type === 'end' && record.revision === job.manifest.revision);
}

export async function recordEnd(job: Job, signal: AbortSignal): Promise<void> {
  if (await hasEnded(job, signal)) return;
  await appendRecord(
    job,
    { topic: job.topics.manifest, partition: 0 },
    { type: 'end', revision: job.manifest.revision },
  );
}

async function appendRecord({ log, clock }: Services, place: TopicPartition, record: ManifestRecord): Promise<void> {
  const writer = new RecordWriter();
  writer.appendBytes(clock.nowMs(), undefined, encodeVersioned(record));
  await log.append(place, writer.take());
}

async function readManifest({ log }: Services, place: TopicPartition, signal: AbortSignal): Promise<ManifestRecord[]> {
  const records: ManifestRecord[] = [];
  for await (const cursor of readRecords(log, { ...place, offset: 0 }, await log.offset(place, 'end'), signal)) {
    while (cursor.next())
      records.push(decodeVersioned(cursor.value(), `Record ${cursor.offset} of topic "${place.topic}"`));
  }
  return records;
}

async function resolveRanges(
  { log }: Services,
  plan: JobPlan,
  counts: PartitionCounts,
): Promise<GraphRecord['ranges']> {
  const ranges = emptyRecord<SourceRange>();
  for (const { uid, source } of kafkaSourcesOf(plan)) {
    const fromLatest = source.startFrom === 'latest';
    const isBounded = source.bounded ?? plan.isBounded;
    const partitions = fromLatest || isBounded || source.isTable ? partitionsOfSource(source, counts) : [];
    const offsets: Offsets = Object.fromEntries(
      await Promise.all(
        partitions.map(async (partition) => [partitionId(partition), await log.offset(partition, 'stable')]),
      ),
    );
    ranges[uid] = {
      start: fromLatest ? offsets : undefined,
      end: isBounded ? offsets : undefined,
      loaded: source.isTable ? offsets : undefined,
    };
  }
  return ranges;
}

function firstRanges(graphs: readonly GraphRecord[]): Map<string, SourceRange> {
  return new Map(graphs.toReversed().flatMap((graph) => Object.entries(graph.ranges)));
}
