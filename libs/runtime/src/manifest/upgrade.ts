import { createHash } from 'node:crypto';
import { InvalidJobError } from '@millrace/base';
import type { JobPlan } from '@millrace/core';

/** An operator that has something stored: a source's positions, state, or its channels. */
export interface StoredOperator {
  readonly uid: string;
  readonly kind: string;
  /** The uid comes from its kind and place. */
  readonly generated: boolean;
  /** Where it runs and how it is fed, which decide where its data is. */
  readonly placement: string;
}

export function storedOperatorsOf(plan: JobPlan): StoredOperator[] {
  return plan.operators
    .filter((operator) => operator.head === operator || operator.node.hasOwnState)
    .map(({ uid, node, storedKind, group, width, inputs }) => {
      const feeds = inputs
        .filter(({ isChained }) => !isChained)
        .map(({ partitioner, from }) => `${partitioner.type} from ${from.width} in ${from.group}`);
      return {
        uid,
        kind: storedKind,
        generated: node.uid === undefined,
        placement: [`${width} subtasks in ${group}`, ...feeds, ...(node.arrangement ? [node.arrangement] : [])].join(
          ', ',
        ),
      };
    })
    .sort((a, b) => (a.uid < b.uid ? -1 : 1));
}

export const fingerprintOf = (operators: readonly StoredOperator[]): string =>
  createHash('sha256')
    .update(JSON.stringify(operators.map(({ uid, kind, placement }) => [uid, kind, placement])))
    .digest('hex')
    .slice(0, 16);

/** Refuses a graph that would strand what an earlier one stored, or hand it to the wrong operator. */
export function checkUpgrade(job: string, before: readonly StoredOperator[], after: readonly StoredOperator[]): void {
  const refuse = (problem: string): Error =>
    new InvalidJobError(`Job "${job}" cannot be upgraded to this build: ${problem}`);
  for (const { uid, kind, placement } of before) {
    const successor = after.find((operator) => operator.uid === uid);
    if (successor?.kind !== kind) {
      throw refuse(
        `what the ${kind} with uid "${uid}" has stored would be left behind, because ` +
          `${successor ? `that uid is now on a ${successor.kind}` : 'no operator has that uid now'}. ` +
          `Keep a ${kind} with .uid("${uid}"), or start a new job under another name.`,
      );
    }
    if (successor.placement !== placement) {
      throw refuse(
        `"${uid}" ran as (${placement}), and would now run as (${successor.placement}). Undo that, or start a new job under another name.`,
      );
    }
  }
  const isOld = ({ uid }: StoredOperator): boolean => before.some((operator) => operator.uid === uid);
  for (const added of after.filter((operator) => operator.generated && !isOld(operator))) {
    const rival = after.find((operator) => operator.generated && operator.kind === added.kind && isOld(operator));
    if (!rival) continue;
    throw refuse(
      `it adds a ${added.kind} with no uid, so we cannot tell which one "${rival.uid}" is. Give the new ${added.kind} a uid of its own.`,
    );
  }
}
