import { setTimeout as sleep } from 'node:timers/promises';
import { ManualClock, MemoryBroker, MemoryLog, MemoryStore, systemClock } from '@millrace/memory';
import { describeLogContract } from './log.contract';
import { describeStoreContract } from './store.contract';

let count = 0;
const unique = (name) => `${name}-${++count}.`;
const broker = new MemoryBroker(systemClock);

describeLogContract('memory', () => new MemoryLog(broker), unique);
describeStoreContract('memory', () => new MemoryStore(), unique);

describe.each([
  ['the system clock', systemClock, (_clock, ms) => sleep(ms)],
  ['a manual clock', new ManualClock(Date.UTC(2025, 0, 1)), (clock, ms) => clock.advance(ms)],
])('the clock port on %s', (_, clock, pass) => {
  it('fires timers once, in the order of their times, unless they are canceled', async () => {
    const fired = [];
    clock.setTimer(300, () => fired.push('late'));
    clock.setTimer(10, () => fired.push('early'));
    clock.setTimer(20, () => fired.push('canceled'))();
    expect(fired).toEqual([]);
    await pass(clock, 400);
    expect(fired).toEqual(['early', 'late']);
  });

  it('moves both of its times on', async () => {
    const before = [clock.nowMs(), clock.elapsedMs()];
    await pass(clock, 20);
    expect([clock.nowMs() > before[0], clock.elapsedMs() > before[1]]).toEqual([true, true]);
  });

  it('lets waiting promises run before it goes on from a yield', async () => {
    const order = [];
    void clock.yield().then(() => order.push('yield'));
    void Promise.resolve()
      .then(() => {})
      .then(() => order.push('promise'));
    await pass(clock, 20);
    expect(order).toEqual(['promise', 'yield']);
  });
});
