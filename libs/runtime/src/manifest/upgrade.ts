import { createHash } from 'node:crypto';
import { InvalidJobError } from '@millrace/base';
import type { JobPlan } from '@millrace/core';

/** An operator that has something stored: a source's positions, keyed state, or a shuffle's records. */
export interface StoredOperator {
  readonly uid: string;
  readonly kind: string;
  /** The uid comes from its kind and place. */
  readonly generated: boolean;
}

export function storedOperatorsOf(plan: JobPlan): StoredOperator[] {
  return [...plan.sources, ...plan.keyed]
    .map(({ uid, node, hasOwnUid }) => ({ uid, kind: node.kind, generated: !hasOwnUid }))
    .sort((a, b) => (a.uid < b.uid ? -1 : 1));
}

export const fingerprintOf = (operators: readonly StoredOperator[]): string =>
  createHash('sha256')
    .update(JSON.stringify(operators.map(({ uid, kind }) => [uid, kind])))
    .digest('hex')
    .slice(0, 16);

/** Refuses a graph that would strand what an earlier one stored, or hand it to the wrong operator. */
export function checkUpgrade(job: string, before: readonly StoredOperator[], after: readonly StoredOperator[]): void {
  const refuse = (problem: string): Error =>
    new InvalidJobError(`Job "${job}" cannot be upgraded to this build: ${problem}`);
  for (const { uid, kind } of before) {
    const successor = after.find((operator) => operator.uid === uid);
    if (successor?.kind === kind) continue;
    throw refuse(
      `what the ${kind} with uid "${uid}" has stored would be left behind, because ` +
        `${successor ? `that uid is now on a ${successor.kind}` : 'no operator has that uid now'}. ` +
        `Keep a ${kind} with .uid("${uid}"), or start a new job under another name.`,
    );
  }
  for (const added of after.filter(
    ({ uid, generated }) => generated && !before.some((operator) => operator.uid === uid),
  )) {
    const rival = after.find(
      ({ kind, generated, uid }) => generated && kind === added.kind && before.some((old) => old.uid === uid),
    );
    if (!rival) continue;
    throw refuse(
      `it adds a ${added.kind} with no uid, so we cannot tell which one "${rival.uid}" is. ` +
        `Give the new ${added.kind} a uid of its own.`,
    );
  }
}
