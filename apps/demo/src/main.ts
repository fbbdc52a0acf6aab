// The example's job on an InMemoryKafka: `npm run demo [-- FILE]`.
import { resolve } from 'node:path';
import { NestFactory } from '@nestjs/core';
import { InMemoryKafka } from 'millrace';
import { JobRegistry } from 'millrace/nest';
import { AppModule } from '../../wiki-edits/src/app.module';
import type { BytesPerUser, Edit } from '../../wiki-edits/src/edit';
import { names } from '../../wiki-edits/src/names';
import { readEdits } from './edits-file';
import { generateEdits } from './generated-edits';
import { closingRecords, PARTITIONS, toRecord } from './input';
import { formatted, printRows, totalBytes } from './report';

const USAGE =
  'Usage: npm run demo [-- FILE]\nFILE has one JSON edit per line, with time, user, page and delta. It may be gzipped.';

async function runJob(edits: readonly Edit[]): Promise<BytesPerUser[]> {
  const kafka = new InMemoryKafka()
    .createTopic(names.input, { partitions: PARTITIONS })
    .createTopic(names.output, { partitions: PARTITIONS })
    .write(names.input, edits.map(toRecord))
    .write(names.input, closingRecords(edits));
  const app = await NestFactory.createApplicationContext(AppModule.with({ kafka }), {
    logger: ['warn'],
    abortOnError: false,
  });
  try {
    await Promise.race([kafka.caughtUp(names.job), app.get(JobRegistry).get(names.job).getJobExecutionResult()]);
  } finally {
    await app.close();
  }
  return kafka.read(names.output).map(({ value }) => JSON.parse(String(value)) as BytesPerUser);
}

async function main(args: string[]): Promise<void> {
  if (args.includes('--help') || args.includes('-h')) return console.log(USAGE);
  if (args.length > 1) throw new Error(USAGE);
  // npm runs scripts in the package's folder, and a path is meant from where it was typed.
  const edits = args.length > 0 ? readEdits(resolve(process.env.INIT_CWD ?? '.', args[0])) : generateEdits(20_000);
  console.log(
    `Adding up bytes per user in 5 s windows, for ${formatted(edits.length)} edits in ${PARTITIONS} partitions.`,
  );

  const rows = await runJob(edits);
  printRows(rows);
  const [found, expected] = [totalBytes(rows), edits.reduce((sum, { delta }) => sum + delta, 0)];
  console.log(`The rows add up to ${formatted(found)} bytes, and the edits to ${formatted(expected)}.`);
  if (found !== expected)
    console.log(
      'They differ because edits over 5 s out of order may be late, or because the variable BOTS names users to leave out.',
    );
}

main(process.argv.slice(2)).catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});
