// Turns what kafkajs and Node say of a failed connection into a cause and a remedy.
// Their errors are never kept as a cause, because those of a token provider or a socket factory may hold secrets.
import { messageOf, MillraceError } from '@millrace/base';
import type { KafkaConfig } from 'kafkajs';
import { Code, type Diagnosis, NetworkError } from '../errors';

/** kafkajs reports a connection that breaks during a login as a failed login. */
const BROKEN_LOGIN = /authentication failed: (Closed connection|Connection (error|closed|timeout)|Not connected)/;

const refused = (remedy: string): Diagnosis => ({ code: 'REFUSED', remedy });

export const NEEDS_TLS = refused('That listener uses TLS, so set ssl in the kafka option');

/** By Node's code and message. The first match counts. */
const TLS_FAILURES: readonly (readonly [RegExp, Diagnosis])[] = [
  [/ALTNAME_INVALID/, refused("Use a host name that the broker's certificate lists, or add this one to it")],
  [/CERT_HAS_EXPIRED|CERT_NOT_YET_VALID/, refused("Renew the broker's certificate, or correct this machine's clock")],
  [
    /SELF_SIGNED|UNABLE_TO_VERIFY|UNABLE_TO_GET_ISSUER|CERT_UNTRUSTED|CERT_SIGNATURE/,
    refused("The broker's certificate is not trusted, so give its authority's as ssl.ca in the kafka option"),
  ],
  [
    /ALERT_(BAD_CERTIFICATE|CERTIFICATE_|UNKNOWN_CA)/,
    refused('The broker wants a client certificate that it trusts, so set ssl.cert and ssl.key in the kafka option'),
  ],
  [/^Failed to connect: (?!port)/i, refused('Correct the ssl settings of the kafka option')],
  [
    /before secure TLS connection|WRONG_VERSION_NUMBER|ECONNRESET/,
    { remedy: "If that listener does not use TLS, remove ssl from the kafka option, or use the TLS listener's port" },
  ],
];

export function diagnose(cause: unknown, broker: string, wasSent: boolean, config: KafkaConfig): Error {
  if (cause instanceof NetworkError) return cause;
  const { name, code } = Object(cause) as { name?: unknown; code?: unknown };
  const message = withoutSecrets(messageOf(cause).trim(), config);
  const refusedLogin = (problem: string, remedy: string): Error =>
    new MillraceError('REFUSED', `Kafka at ${broker} refused the login: ${problem}. ${remedy}.`);

  if (name === 'KafkaJSSASLAuthenticationError' && !BROKEN_LOGIN.test(message))
    return refusedLogin(
      message,
      'Check the user name, password and mechanism in the sasl settings of the kafka option',
    );
  if (name === 'KafkaJSProtocolError' && code === Code.UnsupportedSaslMechanism) {
    return refusedLogin(
      `it does not offer the SASL mechanism ${config.sasl?.mechanism}`,
      "Set sasl.mechanism in the kafka option to one of the listener's sasl.enabled.mechanisms",
    );
  }
  if (name === 'KafkaJSProtocolError' && code === Code.IllegalSaslState && !wasSent) {
    return refusedLogin(
      'that listener does not use SASL',
      "Remove sasl from the kafka option, or use the SASL listener's port",
    );
  }
  const problem = typeof code === 'string' ? `${message} (${code})` : message;
  const tls = config.ssl && !wasSent ? TLS_FAILURES.find(([pattern]) => pattern.test(problem)) : undefined;
  return new NetworkError(`${broker}: ${problem}`, wasSent, tls?.[1]);
}

/** Node quotes an argument of the wrong type, and a broker or a token provider can say anything. */
export function withoutSecrets(text: string, { sasl, ssl }: KafkaConfig): string {
  const settings: Record<string, unknown> = { ...sasl, ...(typeof ssl === 'object' ? ssl : {}) };
  return ['password', 'passphrase', 'secretAccessKey', 'sessionToken']
    .map((name) => String(settings[name] ?? ''))
    .reduce((rest, secret) => (secret ? rest.replaceAll(secret, '***') : rest), text);
}
