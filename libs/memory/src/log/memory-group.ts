import { type Deferred, deferred, ignore, MillraceError } from '@millrace/base';
import {
  type Clock,
  type JoinRequest,
  type JoinResult,
  LogError,
  type Member,
  type MemberAssignment,
} from '@millrace/ports';

interface MemberState {
  request: JoinRequest;
  joining?: Deferred<JoinResult>;
  syncing?: Deferred<Buffer>;
  assignment?: Buffer;
  cancelExpiry: () => void;
}

const rebalancing = (): LogError => new LogError('rebalancing', 'The group is rebalancing.');

/** A coordinator of Kafka's classic group protocol. */
export class MemoryGroup {
  /** By `partitionId`. */
  readonly offsets = new Map<string, number>();
  /** What the members subscribe to, or the last ones did if it has none now. */
  topics: readonly string[] = [];
  private readonly members = new Map<string, MemberState>();
  private state: 'joining' | 'syncing' | 'stable' = 'stable';
  private generation = 0;
  private membersEver = 0;

  constructor(private readonly setTimer: Clock['setTimer']) {}

  join(request: JoinRequest): Promise<JoinResult> {
    const memberId = request.memberId || `member-${++this.membersEver}`;
    if (!request.memberId) this.members.set(memberId, { request, cancelExpiry: ignore });
    const member = this.find(memberId);
    const isUnchanged = request.memberId !== '' && member.request.userData.equals(request.userData);
    member.request = request;
    if (isUnchanged && (this.state === 'syncing' || (this.state === 'stable' && memberId !== this.leaderId))) {
      this.keepAlive(memberId);
      return Promise.resolve(this.joinResult(memberId));
    }
    member.cancelExpiry();
    // Kafka never answers the earlier one, so a member that gets an answer knows that its own request was the one used.
    member.joining?.reject(new LogError('unavailable', 'A later join of this member has taken the place of this one.'));
    const joining = (member.joining = deferred());
    this.rebalance();
    return joining.promise;
  }

  sync(identity: Member, assignments: readonly MemberAssignment[]): Promise<Buffer> {
    const member = this.check(identity);
    if (this.state === 'joining') throw rebalancing();
    this.keepAlive(identity.memberId);
    if (this.state === 'stable') return Promise.resolve(member.assignment!);
    const syncing = (member.syncing ??= deferred());
    member.cancelExpiry();
    if (identity.memberId === this.leaderId) {
      this.state = 'stable';
      for (const [memberId, each] of this.members) {
        each.assignment =
          assignments.find((assignment) => assignment.memberId === memberId)?.userData ?? Buffer.alloc(0);
        this.endSync(memberId, (waiting) => waiting.resolve(each.assignment!));
      }
    }
    return syncing.promise;
  }

  heartbeat(identity: Member): void {
    this.check(identity);
    this.keepAlive(identity.memberId);
    if (this.state === 'joining') throw rebalancing();
  }

  remove(memberId: string): void {
    const member = this.find(memberId);
    member.cancelExpiry();
    this.members.delete(memberId);
    for (const waiting of [member.joining, member.syncing]) waiting?.reject(unknownMember(memberId));
    this.rebalance();
  }

  membersOf(replicaId?: string): string[] {
    return [...this.members].flatMap(([memberId, { request }]) =>
      replicaId === undefined || request.replicaId === replicaId ? memberId : [],
    );
  }

  delete(): void {
    if (this.members.size > 0) throw new MillraceError('REFUSED', 'The group still has members.');
    this.offsets.clear();
  }

  /** Checks membership, never ownership. */
  check({ memberId, generation }: Member): MemberState {
    const member = this.find(memberId);
    if (generation !== this.generation) throw new LogError('stale-generation', `Generation ${generation} is over.`);
    return member;
  }

  private get leaderId(): string | undefined {
    return this.members.keys().next().value;
  }

  private find(memberId: string): MemberState {
    const member = this.members.get(memberId);
    if (!member) throw unknownMember(memberId);
    return member;
  }

  private keepAlive(memberId: string): void {
    const member = this.find(memberId);
    member.cancelExpiry();
    if (member.joining) return;
    member.cancelExpiry = this.setTimer(member.request.sessionTimeoutMs, () => this.remove(memberId));
  }

  private endSync(memberId: string, settle: (waiting: Deferred<Buffer>) => void): void {
    const member = this.find(memberId);
    if (!member.syncing) return;
    settle(member.syncing);
    member.syncing = undefined;
    this.keepAlive(memberId);
  }

  /** Begins a rebalance if none is under way, and completes its first phase once every member has joined. */
  private rebalance(): void {
    this.state = 'joining';
    for (const memberId of this.members.keys()) this.endSync(memberId, (waiting) => waiting.reject(rebalancing()));
    const members = [...this.members.values()];
    if (!members.every(({ joining }) => joining)) return;
    this.generation++;
    this.state = members.length > 0 ? 'syncing' : 'stable';
    if (members.length > 0) this.topics = [...new Set(members.flatMap(({ request }) => request.topics))];
    for (const [memberId, member] of this.members) {
      member.joining!.resolve(this.joinResult(memberId));
      member.joining = undefined;
      this.keepAlive(memberId);
    }
  }

  private joinResult(memberId: string): JoinResult {
    const members = [...this.members].map(([id, { request }]) => ({ memberId: id, userData: request.userData }));
    return { memberId, generation: this.generation, members: memberId === this.leaderId ? members : undefined };
  }
}

const unknownMember = (memberId: string): LogError =>
  new LogError('unknown-member', `The group has no member "${memberId}".`);
