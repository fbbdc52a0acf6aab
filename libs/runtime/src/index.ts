export { type JobSettings, MAX_PARALLELISM, type Services, topicsOfJob } from './job';
export { Replica, type ReplicaStatus } from './replica';
