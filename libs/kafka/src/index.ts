export { checkKafkaConfig } from './kafka-config';
export { KafkaLog } from './kafka-log';
