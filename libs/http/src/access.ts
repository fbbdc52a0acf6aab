// Who may see what. A session is a signed expiry, so every replica with the token accepts it and none has to remember it.
import { createHmac, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { isIPv4 } from 'node:net';

const COOKIE = 'millrace_session';
const SESSION_S = 12 * 3600;
const PROXY_HEADERS = ['forwarded', 'x-forwarded-for', 'x-real-ip'];

/** `figures`: all but state, payloads and the messages of users' errors. */
export type Access = 'none' | 'figures' | 'all';

export const isLoopback = (host: string): boolean =>
  host === 'localhost' || host === '::1' || (isIPv4(host.replace(/^::ffff:/, '')) && /^(::ffff:)?127\./.test(host));

export class Gate {
  constructor(private readonly token: string | undefined) {}

  accessOf(request: IncomingMessage): Access {
    if (this.token === undefined) return isLocal(request) ? 'all' : 'figures';
    return this.hasToken(request) || this.hasSession(request) ? 'all' : 'none';
  }

  hasToken({ headers }: IncomingMessage): boolean {
    const given = /^Bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1];
    return this.token !== undefined && given !== undefined && this.same(given, this.token);
  }

  /** Without a path, it holds for the folder that it is set from, wherever a proxy has put that. */
  cookie(request: IncomingMessage, isSignedIn: boolean): string {
    const expiry = String(Math.floor(Date.now() / 1000) + SESSION_S);
    const isSecure = 'encrypted' in request.socket || request.headers['x-forwarded-proto'] === 'https';
    const value = isSignedIn
      ? `${expiry}.${this.sign(expiry).toString('base64url')}; Max-Age=${SESSION_S}`
      : '; Max-Age=0';
    return `${COOKIE}=${value}; HttpOnly; SameSite=Strict${isSecure ? '; Secure' : ''}`;
  }

  private hasSession({ headers }: IncomingMessage): boolean {
    const sessions = (headers.cookie ?? '').matchAll(new RegExp(`(?:^|; *)${COOKIE}=(\\d+)\\.([\\w-]+)`, 'g'));
    return [...sessions].some(
      ([, expiry, signature]) =>
        Number(expiry) > Date.now() / 1000 && this.same(signature, this.sign(expiry).toString('base64url')),
    );
  }

  private sign(text: string): Buffer {
    return createHmac('sha256', this.token!).update(text).digest();
  }

  private same(a: string, b: string): boolean {
    return timingSafeEqual(this.sign(`=${a}`), this.sign(`=${b}`));
  }
}

/** A proxy on this machine speaks for someone else, and so does a page elsewhere whose name has been pointed at this machine. */
function isLocal({ socket, headers }: IncomingMessage): boolean {
  const host = (headers.host ?? '').replace(/:\d+$/, '').replace(/^\[|\]$/g, '');
  return isLoopback(socket.remoteAddress ?? '') && isLoopback(host) && !PROXY_HEADERS.some((name) => name in headers);
}
