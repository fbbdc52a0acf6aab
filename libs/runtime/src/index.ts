export { type JobSettings, MAX_PARALLELISM, type Services } from './job';
export { Replica, type ReplicaStatus } from './replica';
