// One engine running one workload: its topics, folders and processes. This file is the engine contract in code.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, mkdirSync, openSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { cpuSeconds, groupMembers, machineCpuSeconds, peakRssMb } from './processes.js';

const JOBS_DIR = join(process.env.BENCH_CACHE, 'jobs');
const SESSION_TIMEOUT_MS = 6000;
const pidsIn = (variable) => process.env[variable]?.match(/\d+/g) ?? [];
const SERVICE_PIDS = { broker: pidsIn('BROKER_PIDS'), redis: pidsIn('REDIS_PID') };

/** Runs `action(job)`, and then removes all that the job left in Kafka, in Redis and on disk, except the log of a failure. */
export async function withJob(run, settings, action) {
  const job = new Job(run, settings);
  try {
    await run.kafka.createTopic(job.outputTopic);
    const result = await action(job);
    await job.kill();
    rmSync(job.dir, { recursive: true, force: true });
    return result;
  } catch (error) {
    await job.kill();
    for (const dir of [job.stateDir, job.durableDir]) rmSync(dir, { recursive: true, force: true });
    console.error(`  the engine's log is ${job.log}`);
    throw error;
  } finally {
    await run.kafka.deleteTopics((topic) => topic.includes(job.name));
    await run.redis.deleteKeysContaining(job.name);
  }
}

class Job {
  #child;
  #launchedAtMs;
  #cpuAtLaunch;
  // The engine has a process group of its own, so Ctrl-C would not reach it.
  #killGroup = () => {
    if (groupMembers(this.#child.pid).length > 0) process.kill(-this.#child.pid, 'SIGKILL');
  };

  /** Without an `inputTopic`, the job names one of its own for the caller to create and fill. */
  constructor(run, { inputTopic }) {
    this.run = run;
    this.name = `bench-${run.engine.name}-${run.workload}-${Date.now().toString(36)}`;
    this.inputTopic = inputTopic ?? `${this.name}-input`;
    this.outputTopic = `${this.name}-output`;
    this.dir = join(JOBS_DIR, this.name);
    this.stateDir = join(this.dir, 'state');
    this.durableDir = join(this.dir, 'durable');
    this.eventLoopDir = join(this.dir, 'event-loop');
    this.log = join(this.dir, 'engine.log');
  }

  /** Every launch gets an empty state folder, like a pod without a volume. */
  launch({ watchEventLoop = false } = {}) {
    const { engine, workload, parallelism, commitIntervalMs, variables } = this.run;
    rmSync(this.stateDir, { recursive: true, force: true });
    for (const dir of [this.stateDir, this.durableDir, this.eventLoopDir]) mkdirSync(dir, { recursive: true });
    const env = {
      ...process.env, // with KAFKA_BROKERS and REDIS_URL
      WORKLOAD: workload,
      INPUT_TOPIC: this.inputTopic,
      OUTPUT_TOPIC: this.outputTopic,
      JOB_NAME: this.name,
      STATE_DIR: this.stateDir,
      DURABLE_DIR: this.durableDir,
      COMMIT_INTERVAL_MS: commitIntervalMs,
      SESSION_TIMEOUT_MS,
      PARALLELISM: parallelism,
      EVENT_LOOP_DIR: watchEventLoop ? this.eventLoopDir : '',
      ...engine.variables,
      ...variables,
    };
    globalThis.gc?.(); // now rather than during the timing
    const log = openSync(this.log, 'a');
    this.#cpuAtLaunch = otherCpuSeconds();
    this.#launchedAtMs = performance.now();
    this.launchedAtEpochMs = Date.now();
    this.#child = spawn('sh', ['-c', engine.command], {
      cwd: engine.dir,
      env,
      detached: true,
      stdio: ['ignore', log, log],
    });
    closeSync(log);
    process.once('exit', this.#killGroup);
  }

  get elapsedSeconds() {
    return (performance.now() - this.#launchedAtMs) / 1000;
  }

  /** Every wait calls this, which is what bounds a run. */
  assertRunning() {
    const status = this.#child.exitCode ?? this.#child.signalCode;
    if (status !== null) throw new Error(`the engine exited (${status})`);
    if (this.elapsedSeconds > this.run.timeoutSeconds) throw new Error(`not done after ${this.run.timeoutSeconds} s`);
  }

  /** What has been used since the launch. */
  usage() {
    const pids = groupMembers(this.#child.pid);
    const now = otherCpuSeconds();
    const [broker, redis, harness, machine] = Object.keys(now).map((name) => now[name] - this.#cpuAtLaunch[name]);
    const engine = cpuSeconds(pids);
    return {
      engineCpuSeconds: engine,
      brokerCpuSeconds: SERVICE_PIDS.broker.length > 0 ? broker : undefined,
      redisCpuSeconds: SERVICE_PIDS.redis.length > 0 ? redis : undefined,
      harnessCpuSeconds: harness,
      strayCpuSeconds: Math.max(0, machine - engine - broker - redis - harness),
      peakRssMb: peakRssMb(pids),
    };
  }

  /** Returns a function that tells how many cores the engine has used on average since this call. */
  meterCores() {
    const read = () => ({ cpu: cpuSeconds(groupMembers(this.#child.pid)), seconds: this.elapsedSeconds });
    const start = read();
    return () => {
      const now = read();
      return (now.cpu - start.cpu) / (now.seconds - start.seconds);
    };
  }

  async kill() {
    if (!this.#child) return;
    const running = this.#child.exitCode === null && this.#child.signalCode === null;
    this.#killGroup();
    process.off('exit', this.#killGroup);
    if (running) await once(this.#child, 'exit');
    this.#child = undefined;
  }
}

const otherCpuSeconds = () => ({
  broker: cpuSeconds(SERVICE_PIDS.broker),
  redis: cpuSeconds(SERVICE_PIDS.redis),
  harness: cpuSeconds([process.pid]),
  machine: machineCpuSeconds(),
});
