// Kafka's own console producer and consumer, which share no code with Millrace or kafkajs.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { createInterface } = require('node:readline');

const SMALL_JVM = '-Xmx256m -XX:+UseSerialGC -XX:TieredStopAtLevel=1';
const RECORD_LINE = /^Partition:(\d+)\tOffset:(\d+)\t(.*)$/;

const repeated = (flag, settings) => Object.entries(settings).flatMap((setting) => [flag, setting.join('=')]);

class JavaTool {
  /** Set if it has ended without being asked to. */
  failure;
  #isClosing = false;
  #stderr = '';

  constructor(mainClass, args) {
    if (!process.env.KAFKA_TOOLS) throw new Error("This runs Kafka's own tools. Install Java 17 and Maven, or Docker.");
    const { command, brokers } = JSON.parse(process.env.KAFKA_TOOLS);
    this.child = spawn(command[0], [...command.slice(1), mainClass, '--bootstrap-server', brokers, ...args], {
      env: { ...process.env, JAVA_TOOL_OPTIONS: SMALL_JVM },
    });
    this.child.stderr.on('data', (text) => (this.#stderr = (this.#stderr + text).slice(-4000)));
    this.child.stdin.on('error', () => {}); // Its exit says more.
    this.closed = once(this.child, 'close').then(([code]) => {
      if (!this.#isClosing) this.failure = new Error(`${mainClass} ended with code ${code}:\n${this.#stderr}`);
    });
  }

  async close(end = () => this.child.kill('SIGTERM')) {
    this.#isClosing = true;
    end();
    await this.closed;
  }
}

/** Idempotent, and it retries for ever, so each record is written once and in order whichever broker dies. */
class JavaProducer extends JavaTool {
  constructor(topic) {
    const settings = {
      'enable.idempotence': true,
      acks: 'all',
      retries: 2 ** 31 - 1,
      'delivery.timeout.ms': 2 ** 31 - 1,
      'max.block.ms': 600_000,
      'request.timeout.ms': 10_000,
      'linger.ms': 20,
      'batch.size': 256 * 1024,
    };
    super('org.apache.kafka.tools.ConsoleProducer', [
      ...['--topic', topic, '--property', 'parse.key=true'],
      ...repeated('--producer-property', settings),
    ]);
    this.child.stdout.resume();
  }

  /** Takes `[key, value]` pairs. Values are written as JSON. */
  async write(records) {
    const { stdin } = this.child;
    const text = records.map(([key, value]) => `${key}\t${JSON.stringify(value)}\n`).join('');
    await new Promise((resolve) => stdin.write(text, resolve));
    if (this.failure) throw this.failure;
  }

  /** Resolves once all has been acknowledged. */
  finish() {
    return this.close(() => this.child.stdin.end());
  }
}

/** Reads committed records from the beginning, and calls `onValue(value, partition)` once for each offset. */
class JavaConsumer extends JavaTool {
  constructor(topic, onValue) {
    super('org.apache.kafka.tools.consumer.ConsoleConsumer', [
      ...['--topic', topic, '--from-beginning', '--isolation-level', 'read_committed', '--timeout-ms', '600000'],
      ...repeated('--property', { 'print.partition': true, 'print.offset': true }),
      ...repeated('--consumer-property', { 'enable.auto.commit': false, 'max.poll.records': 10_000 }),
    ]);
    const lastOffsets = [];
    createInterface({ input: this.child.stdout }).on('line', (line) => {
      const [, partition, offset, value] = RECORD_LINE.exec(line) ?? [];
      // It starts over if it loses its group. A row that the job has repeated has an offset of its own.
      if (value === undefined || Number(offset) <= lastOffsets[partition]) return;
      lastOffsets[partition] = Number(offset);
      onValue(JSON.parse(value), Number(partition));
    });
  }
}

module.exports = { JavaConsumer, JavaProducer };
