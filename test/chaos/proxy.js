const { once } = require('node:events');
const { connect, createServer } = require('node:net');

/** A TCP proxy on loopback, from one replica to some servers, whose connections can be cut and stalled. */
class Proxy {
  /** The local port that leads to each `host:port`. */
  ports = {};
  #servers = [];
  #sockets = new Set();
  #silenced = new WeakSet();
  #isCut = false;
  /** By direction: what is held back, while it is stalled. */
  #held = { requests: undefined, replies: undefined };

  static async to(addresses) {
    const proxy = new Proxy();
    for (const address of addresses) {
      const server = createServer({ noDelay: true }, (client) => proxy.#accept(client, address));
      await once(server.listen(0, '127.0.0.1'), 'listening');
      proxy.#servers.push(server);
      proxy.ports[address] = server.address().port;
    }
    return proxy;
  }

  /** Resets every connection, and each new one until `mend`. What a stall has held back is lost. */
  cut() {
    this.#isCut = true;
    this.#held = {};
    for (const socket of this.#sockets) socket.destroy();
  }

  /** Holds back `'requests'` or `'replies'` until `mend`. They then arrive, even if their sender has hung up. */
  stall(directions) {
    for (const direction of directions) this.#held[direction] ??= [];
  }

  /** The open connections carry nothing from now on, and stay open, as when a firewall forgets them. New ones work. */
  silence() {
    for (const socket of this.#sockets) this.#silenced.add(socket);
  }

  mend() {
    const held = Object.values(this.#held).flatMap((steps) => steps ?? []);
    this.#isCut = false;
    this.#held = {};
    for (const step of held) step();
  }

  close() {
    this.cut();
    for (const server of this.#servers) server.close();
  }

  #accept(client, address) {
    if (this.#isCut) return void client.resetAndDestroy();
    const [, host, port] = /^\[?(.*?)\]?:(\d+)$/.exec(address);
    const server = connect({ host, port, noDelay: true });
    this.#forward(client, server, 'requests');
    this.#forward(server, client, 'replies');
  }

  #forward(from, to, direction) {
    const inTurn = (step) => {
      if (this.#silenced.has(from)) return;
      if (this.#held[direction]) this.#held[direction].push(step);
      else step();
    };
    this.#sockets.add(from);
    from.on('data', (bytes) => inTurn(() => to.writable && to.write(bytes)));
    from.on('error', () => {}); // It closes next.
    from.on('close', () => {
      this.#sockets.delete(from);
      inTurn(() => to.end());
    });
  }
}

module.exports = { Proxy };
