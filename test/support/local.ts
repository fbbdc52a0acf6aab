import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { StreamExecutionEnvironment, WatermarkStrategy } from 'millrace';
import { recordingLogger } from './rows';

export const local = (options = {}) =>
  StreamExecutionEnvironment.createLocalEnvironment({ logger: recordingLogger(), ...options });

/** For elements that begin `[key, time]`. */
export const byTime = (bound = 0) =>
  WatermarkStrategy.forBoundedOutOfOrderness(bound).withTimestampAssigner(([, time]) => time);
export const timed = (env, elements, bound = 0) =>
  env.fromCollection(elements).assignTimestampsAndWatermarks(byTime(bound));

export const range = (count) => Array.from({ length: count }, (_, index) => index);

/** Returns a function that gives a path in a folder which each test has to itself. */
export function useFolder() {
  let dir;
  beforeEach(() => (dir = mkdtempSync(join(tmpdir(), 'millrace-test-'))));
  afterEach(() => rmSync(dir, { recursive: true, force: true }));
  return (...names) => join(dir, ...names);
}

/** Listens on a free loopback port, which it returns, until the test ends. */
export function useServers() {
  const servers = [];
  afterEach(() => servers.splice(0).forEach((server) => (server.close(), server.closeAllConnections?.())));
  return (server) =>
    new Promise((resolve) => servers.push(server.listen(0, '127.0.0.1', () => resolve(server.address().port))));
}

export async function firstOf(iterable, count) {
  const elements = [];
  for await (const element of iterable) if (elements.push(element) === count) break;
  return elements;
}
