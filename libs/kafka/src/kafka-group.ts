import {
  type Group,
  type JoinRequest,
  type JoinResult,
  type Member,
  type MemberAssignment,
  partitionId,
  type TopicPartition,
} from '@millrace/ports';
import type { Cluster, Coordinated } from './connection/cluster';
import type { Broker } from './connection/kafkajs-seam';
import {
  encodeAssignment,
  encodeSubscription,
  userDataOfAssignment,
  userDataOfSubscription,
} from './protocol/consumer-protocol';
import { stableOffsetsRequest } from './protocol/transaction-requests';

/** Shown as the assignment strategy by Kafka's tools. */
const PROTOCOL = 'millrace';

export class KafkaGroup implements Group {
  private readonly coordinator: Coordinated;

  constructor(
    private readonly cluster: Cluster,
    private readonly groupId: string,
  ) {
    this.coordinator = { type: 'group', key: groupId };
  }

  async join(request: JoinRequest): Promise<JoinResult> {
    const { memberId, generationId, leaderId, members } = await this.ask('add this replica to', (broker) =>
      broker.joinGroup({
        groupId: this.groupId,
        memberId: request.memberId,
        sessionTimeout: request.sessionTimeoutMs,
        // Members join again without waiting for their work, so one that takes longer than a session is as good as dead.
        rebalanceTimeout: 2 * request.sessionTimeoutMs,
        groupProtocols: [{ name: PROTOCOL, metadata: encodeSubscription(request) }],
      }),
    );
    const all = members.map((member) => ({
      memberId: member.memberId,
      userData: userDataOfSubscription(member.memberMetadata),
    }));
    return { memberId, generation: generationId, members: leaderId === memberId ? all : undefined };
  }

  async sync({ memberId, generation }: Member, assignments: readonly MemberAssignment[]): Promise<Buffer> {
    const groupAssignment = assignments.map((each) => ({
      memberId: each.memberId,
      memberAssignment: encodeAssignment(each),
    }));
    const { memberAssignment } = await this.ask('assign work in', (broker) =>
      broker.syncGroup({ groupId: this.groupId, generationId: generation, memberId, groupAssignment }),
    );
    return userDataOfAssignment(memberAssignment);
  }

  async heartbeat({ memberId, generation }: Member): Promise<void> {
    await this.ask('take a heartbeat in', (broker) =>
      broker.heartbeat({ groupId: this.groupId, groupGenerationId: generation, memberId }),
    );
  }

  async leave(memberId: string): Promise<void> {
    // Not on the group's own socket, where a join may be waiting.
    await this.cluster.askCoordinator(
      this.coordinator,
      'control',
      `remove this replica from group "${this.groupId}"`,
      (broker) => broker.leaveGroup({ groupId: this.groupId, memberId }),
    );
  }

  async stableOffsets(partitions: readonly TopicPartition[]): Promise<number[]> {
    const { cluster } = this;
    const request = stableOffsetsRequest(this.groupId, partitions);
    const answers = await cluster.retrying(`tell the offsets of group "${this.groupId}"`, () =>
      cluster.withCoordinator(this.coordinator, (address) => cluster.connections.send(address, 'control', request)),
    );
    const offsets = new Map(answers.map((answer) => [partitionId(answer), answer.offset]));
    return partitions.map((partition) => offsets.get(partitionId(partition)) ?? -1);
  }

  private ask<T>(action: string, request: (broker: Broker) => Promise<T>): Promise<T> {
    return this.cluster.askCoordinator(this.coordinator, 'group', `${action} group "${this.groupId}"`, request);
  }
}
