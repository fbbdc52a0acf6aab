import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { AclOperationTypes, AclPermissionTypes, AclResourceTypes, ResourcePatternTypes } from 'kafkajs';

const constantFor = (word) => word.replace(/\B(?=[A-Z])|-/g, '_').toUpperCase();

/** One entry for each operation of each kafka-acls.sh command in the docs. */
export const DOCUMENTED_ACLS = readFileSync(join(__dirname, '../../../docs/kafka.md'), 'utf8')
  .split('\n')
  .filter((line) => line.startsWith('kafka-acls.sh'))
  .flatMap((command) => {
    const [, type, resource] = /--(topic|group|transactional-id) (\S+)/.exec(command);
    return [...command.matchAll(/--operation (\w+)/g)].map(([, operation]) => ({
      label: `${operation} on ${type} ${resource}`,
      /** With `prefix` in front of its resource, so that tests can share a broker. */
      grantedTo: (user, prefix) => ({
        principal: `User:${user}`,
        host: '*',
        permissionType: AclPermissionTypes.ALLOW,
        operation: AclOperationTypes[constantFor(operation)],
        resourceType: AclResourceTypes[constantFor(type)],
        resourceName: prefix + resource,
        resourcePatternType: ResourcePatternTypes[command.endsWith('prefixed') ? 'PREFIXED' : 'LITERAL'],
      }),
    }));
  });
