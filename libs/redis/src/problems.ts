// What an error of Redis or ioredis means, and what to do about it. Their errors carry a command's arguments, which are
// state or passwords, and Redis echoes some. So they are never a `cause`, and only `quote` takes words from them.
import { messageOf, type MillraceErrorCode } from '@millrace/base';
import type { Setup } from './redis-config';
import { commandThatFailed, type ScriptName } from './scripts';

export interface Problem {
  /** Follows "Redis at …", and ends with the remedy. */
  readonly text: string;
  /** It is a mistake in the setup, so a job that is starting fails with this at once. */
  readonly code?: MillraceErrorCode;
  /** A job that is running stops too. Otherwise it waits. */
  readonly isFatal?: boolean;
  /** This connection is of no more use, though a new one may be. */
  readonly needsNewConnection?: boolean;
  /** It says only that the connection has gone. Another error may say why. */
  readonly isVague?: boolean;
}

const OPTION = 'the redis option (or REDIS_URL)';
const TLS_OPTION = {
  single: 'a rediss:// URL or the tls option',
  sentinel: 'tls with enableTLSForSentinelMode',
  cluster: 'redisOptions.tls',
};
const NO_RIGHT = /\bNOPERM\b|user executing the script|ACL failure in script/;
const NO_LOGIN = /\b(NOAUTH|WRONGPASS)\b|ERR (invalid password|AUTH)|unknown command .auth/i;

export const SLOT_IS_MOVING: Problem = {
  text:
    "is moving the slot that holds this subtask's state. The job goes on when the move has ended. " +
    'If it was interrupted, finish it with redis-cli --cluster fix.',
};

export const NO_MASTERS: Problem = {
  text: 'lists no master with slots and an address. Form the cluster with redis-cli --cluster create, or set cluster-announce-ip.',
};

export const IS_REPLICA: Problem = {
  text: `is a read-only replica (READONLY). Unless a failover is under way, give the master in ${OPTION}.`,
  code: 'INCOMPATIBLE',
  needsNewConnection: true,
};

export const evicting = (policy: string): Problem => ({
  text:
    `has maxmemory-policy ${policy}, so it could evict state, and an evicted key cannot be told from an absent one. ` +
    'Set maxmemory-policy to noeviction.',
  code: 'INCOMPATIBLE',
});

/** Answers that pass, by themselves or with an operator's help. In a script, Redis 6 puts other words before the code. */
const PASSING: readonly [RegExp, Problem][] = [
  [
    /\bOOM\b/,
    {
      text:
        'is full (OOM). Raise its maxmemory, or remove data that is not state, and the job goes on by itself. ' +
        'Keep maxmemory-policy at noeviction.',
    },
  ],
  [/\bREADONLY\b/, IS_REPLICA],
  [/\bLOADING\b/, { text: 'is loading its data (LOADING). The job goes on when it has finished.' }],
  [/\bBUSY\b/, { text: 'is busy with a long script (BUSY). If that lasts, end the script with SCRIPT KILL.' }],
  [
    /\bMISCONF\b/,
    { text: 'takes no writes, because it cannot save to its disk (MISCONF). See its log, and mend the disk.' },
  ],
  [
    /\bNOREPLICAS\b/,
    { text: 'has too few replicas to take writes (NOREPLICAS). Bring them back, or lower min-replicas-to-write.' },
  ],
  [
    /\bMASTERDOWN\b/,
    {
      text: `is a replica that has lost its master (MASTERDOWN). Unless a failover is under way, give the master in ${OPTION}.`,
      needsNewConnection: true,
    },
  ],
  [
    /\bCLUSTERDOWN\b|cluster is down/,
    { text: 'has slots that no node serves (CLUSTERDOWN). If no failover follows, see redis-cli --cluster check.' },
  ],
  [/^(TRYAGAIN|ASK)\b/, SLOT_IS_MOVING],
  [/\bNOSCRIPT\b|Script killed/, { text: 'dropped our script. The job sends it again.' }],
  [/max number of clients/, { text: 'has too many clients. Close some, or raise its maxclients.' }],
];

/** `script` is the one that was answered with the error, if any was. */
export function diagnose(error: unknown, setup: Setup, script?: ScriptName): Problem {
  const { lastNodeError, code = '' } = (error ?? {}) as { lastNodeError?: unknown; code?: string };
  if (lastNodeError) return diagnose(lastNodeError, setup);
  const message = replyOf(error) || String(code);
  if (/^(All sentinels|failed to connect to sentinel|connected to sentinel)/.test(message)) return ofSentinel(message);
  const policy = /^(?:ERR )?EVICTING (\S+)/.exec(message)?.[1];
  if (policy) return evicting(policy);
  return (
    ofAccess(message, setup, script) ??
    ofMistake(message, setup) ??
    PASSING.find(([pattern]) => pattern.test(message))?.[1] ??
    ofScript(message, setup, script) ??
    ofTls(message, String(code), setup) ??
    ofConnection(message, setup)
  );
}

/** For a connection that has neither failed nor become ready. */
export function silence({ kind, usesTls }: Setup, isConnected: boolean): Problem {
  if (isConnected)
    return { text: 'has taken our connection, but is not ready. It may be loading its data, or stalled.' };
  const tls = usesTls ? ` If it does not use TLS, leave out ${TLS_OPTION[kind]}.` : '';
  return { text: `does not answer. Start it, or correct ${OPTION}.${tls}` };
}

export const isRedirection = (error: unknown): boolean => replyOf(error).startsWith('MOVED ');

/** The cluster client wraps every error in one of its own. */
const replyOf = (error: unknown): string =>
  messageOf(error).replace(/^Too many Cluster redirections\. Last error: \w*Error:? ?/, '');

/** Up to where Redis begins to echo what it was sent. */
function quote(message: string, { passwords }: Setup): string {
  const hidden = passwords.reduce((text, password) => text.replaceAll(password, '…'), message);
  return hidden
    .split(/(?<!\w)['"`]|\n| script: /, 1)[0]
    .slice(0, 200)
    .replace(/[\s.,:]+$/, '');
}

function ofSentinel(message: string): Problem {
  if (NO_LOGIN.test(message)) {
    return {
      text: 'cannot be found, because a Sentinel refused our login. Check sentinelPassword and sentinelUsername in the redis option.',
      code: 'REFUSED',
    };
  }
  if (NO_RIGHT.test(message)) {
    return {
      text: 'cannot be found, because our Sentinel user lacks a right (NOPERM). Grant it +sentinel|get-master-addr-by-name and +sentinel|sentinels.',
      code: 'REFUSED',
    };
  }
  if (/No such master|invalid reply/.test(message)) {
    return {
      text: 'is not known to the Sentinels. Set name in the redis option to one that SENTINEL MASTERS lists.',
      code: 'REFUSED',
    };
  }
  return {
    text: 'cannot be found, because no Sentinel answers. Start them, or correct sentinels in the redis option. With TLS they need sentinelTLS, and its ca.',
    isVague: true,
  };
}

function ofAccess(message: string, { kind }: Setup, script: ScriptName | undefined): Problem | undefined {
  if (NO_LOGIN.test(message)) {
    const cause = message.includes('NOAUTH') ? 'needs a password (NOAUTH)' : 'refused our user or password';
    const where = kind === 'cluster' ? 'redisOptions of the redis option' : OPTION;
    return { text: `${cause}. Check the user and password in ${where}.`, code: 'REFUSED', needsNewConnection: true };
  }
  if (!NO_RIGHT.test(message)) return undefined;
  const command = /run the '([\w|]+)' command/.exec(message)?.[1] ?? (script && commandThatFailed(script, message));
  const [right, grant] = /\bkeys?\b/.test(message)
    ? ["use the job's keys", '~millrace:*, after any keyPrefix']
    : [`run ${command?.toUpperCase() ?? 'a command'}`, command ? `+${command.toLowerCase()}` : 'the command'];
  return {
    text: `does not let our user ${right} (NOPERM). Grant ${grant} with ACL SETUSER. Millrace's docs/redis.md lists the rights that a job needs.`,
    code: 'REFUSED',
    isFatal: true,
  };
}

function ofMistake(message: string, setup: Setup): Problem | undefined {
  const mistake = (text: string, isFatal = true): Problem => ({ text, code: 'INCOMPATIBLE', isFatal });
  if (/^ERR (DB index|SELECT is not allowed)/.test(message))
    return { text: `has no such database. Check the database in ${OPTION}.`, code: 'REFUSED' };
  if (message.startsWith('DENIED'))
    return { text: 'is in protected mode (DENIED). Give it a password.', code: 'REFUSED' };
  if (message.includes('cluster support disabled'))
    return mistake('is not a Redis Cluster. Give a URL, or host and port, in place of nodes.', false);
  if (message.startsWith('MOVED ')) {
    return setup.kind === 'cluster'
      ? { text: "has given this subtask's slot to another node. The job goes on when the nodes agree on which." }
      : mistake('is a node of a Redis Cluster. Give the redis option as { nodes: [{ host, port }] }.');
  }
  if (message.startsWith('CROSSSLOT'))
    return mistake("puts one subtask's keys in several slots. Take the braces out of keyPrefix.");
  if (/^ERR unknown command/.test(message)) {
    return mistake(
      'lacks a command that we need. Use a Redis with EVAL, EVALSHA and INFO. If this is a Sentinel, give the redis option as { sentinels, name }.',
    );
  }
  return undefined;
}

/** The same script would fail in the same way again. */
function ofScript(message: string, setup: Setup, script: ScriptName | undefined): Problem | undefined {
  if (message.includes('WRONGTYPE')) {
    return {
      text:
        "has a key of the wrong type among the job's (WRONGTYPE), so something else writes there. Stop that, delete the job's " +
        'keys, which begin with "millrace:{" and its name, and start it again. It rebuilds them from its changelog.',
      code: 'INCOMPATIBLE',
      isFatal: true,
    };
  }
  if (!/user_script|Error (running|compiling) script/.test(message)) return undefined;
  const cause = quote(message.replace(/^ERR Error running script \(\S+ \S+ \S+ /, ''), setup);
  return {
    text: `could not run our script "${script}" (${cause}). Use Redis 6.2 or later with no commands renamed, or else report this as a fault in Millrace.`,
    code: 'INCOMPATIBLE',
    isFatal: true,
  };
}

function ofTls(message: string, code: string, { kind }: Setup): Problem | undefined {
  const tls = kind === 'cluster' ? 'redisOptions.tls' : 'tls';
  const refused = (text: string): Problem => ({ text, code: 'REFUSED' });
  if (/WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG/.test(code) || /wrong version number/.test(message))
    return refused(`does not use TLS on this port. Give its TLS port, or leave out ${TLS_OPTION[kind]}.`);
  if (/alert (certificate|bad certificate|unknown ca|handshake failure)/.test(message))
    return refused(`wants a client certificate that it trusts. Give one as ${tls}.cert and ${tls}.key.`);
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID')
    return refused(`has a certificate for another name. Connect by that name, or give it as ${tls}.servername.`);
  if (/^CERT_(HAS_EXPIRED|NOT_YET_VALID)/.test(code))
    return refused(`has a certificate that is not valid now (${code}). Renew it, or correct this host's clock.`);
  if (/CERT|UNABLE_TO_VERIFY/.test(code)) {
    return refused(
      `has a certificate that we do not trust (${code}). Give its authority's certificate as ${tls}.ca, or in NODE_EXTRA_CA_CERTS.`,
    );
  }
  return undefined;
}

function ofConnection(message: string, setup: Setup): Problem {
  if (/^(Command timed out|timeout$)/.test(message)) {
    return {
      text: 'did not answer in time. Check the network and its load, or raise commandTimeout.',
      needsNewConnection: true,
    };
  }
  if (/ETIMEDOUT/.test(message)) return silence(setup, false);
  if (
    /ECONNRESET|EPIPE|Connection is closed|max retries|isn't writeable|socket disconnected|slots cache|startup nodes/.test(
      message,
    )
  ) {
    // A reset can overtake the alert with which Redis asks for a certificate.
    const check = setup.usesTls
      ? `whether it wants a client certificate (tls.cert), or does not use TLS`
      : `whether it needs TLS, and then give ${TLS_OPTION[setup.kind]}`;
    return { text: `closed the connection. If it never answers, check ${check}.`, isVague: true };
  }
  return { text: `is not available (${quote(message, setup)}). Start it, or correct ${OPTION}.` };
}
