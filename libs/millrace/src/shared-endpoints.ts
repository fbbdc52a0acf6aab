// Jobs in one process that name the same port share it, from the first one's start to the last one's end.
import { getOrCreate, InvalidOptionError, type Logger } from '@millrace/base';
import { HttpEndpoint, type HttpOptions } from './http-endpoint';

export interface EndpointUse {
  readonly endpoint: HttpEndpoint;
  release(): Promise<void>;
}

const shared = new Map<string, { endpoint: HttpEndpoint; users: Set<object> }>();

/** `undefined` if there is no port. An endpoint of the user's own is theirs to close. */
export async function useEndpoint(
  http: HttpOptions | HttpEndpoint | false,
  logger: Logger,
): Promise<EndpointUse | undefined> {
  if (http === false) return undefined;
  if (http instanceof HttpEndpoint)
    return http.listen(logger).then(() => ({ endpoint: http, release: async () => {} }));
  const wanted = new HttpEndpoint(http);
  const { host, port, token } = wanted.options;
  if (port === undefined) return undefined;
  const address = `${host}:${port}`;
  const { endpoint, users } = getOrCreate(shared, address, () => ({ endpoint: wanted, users: new Set<object>() }));
  if (endpoint.options.token !== token)
    throw new InvalidOptionError(`Another job in this process serves ${address} with a different token.`);
  const use = {
    endpoint,
    async release(): Promise<void> {
      if (!users.delete(use) || users.size > 0) return;
      shared.delete(address);
      await endpoint.close();
    },
  };
  users.add(use);
  // A running job keeps the process alive by itself, and one that has failed must not.
  await endpoint.open(logger, false).catch((error: unknown) => use.release().then(() => Promise.reject(error)));
  return use;
}
