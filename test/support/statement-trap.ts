import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { waitFor } from './wait-for';

export interface Trap {
  /** Texts that clients must send, in this order. The last one springs the trap. */
  on: string[];
  /** Lets that last statement through, and keeps back only the answer. */
  afterwards?: boolean;
}

export type StatementTrap = Awaited<ReturnType<typeof startStatementTrap>>;

/** MySQL 8 offers TLS by default, which would hide the statements from a proxy. */
export function inTheClear(address: string): string {
  const url = new URL(address);
  if (url.protocol === 'mysql:') {
    url.searchParams.set('ssl-mode', 'DISABLED');
    url.searchParams.set('get-server-public-key', 'true');
  }
  return url.href;
}

/** A proxy for unencrypted connections to a database, which brings them all to a halt at a chosen statement. */
export async function startStatementTrap(target: string) {
  const url = new URL(target);
  const address = { host: url.hostname, port: Number(url.port), noDelay: true };
  const sockets = new Set<Socket>();
  let trap: Trap = { on: [] };
  let held: (() => void)[] | undefined;
  const pass = (send: () => void) => (held ? held.push(send) : send());

  const server = createServer({ noDelay: true }, (client) => {
    const database = connect(address);
    let isLast = false;
    client.on('data', (chunk) => {
      if (!held && trap.on.length > 0 && chunk.includes(trap.on[0])) {
        trap.on.shift();
        if (trap.on.length === 0 && trap.afterwards) isLast = true;
        else if (trap.on.length === 0) held = [];
      }
      pass(() => database.writable && database.write(chunk));
    });
    database.on('data', (chunk) => {
      if (isLast) [held, isLast] = [[], false];
      pass(() => client.writable && client.write(chunk));
    });
    for (const socket of [client, database])
      sockets.add(socket.on('error', () => {}).on('close', () => sockets.delete(socket)));
    client.on('close', () => database.end());
    database.on('close', () => pass(() => client.end()));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  url.host = `127.0.0.1:${(server.address() as AddressInfo).port}`;

  return {
    url: inTheClear(url.href),
    set({ on, afterwards }: Trap) {
      trap = { on: [...on], afterwards };
    },
    sprung: () => waitFor(() => held, `the statement ${trap.on.at(-1)}`, { timeout: 200_000 }),
    /** Sends on what was kept back, unless its sender has gone. */
    release() {
      const sends = held ?? [];
      [held, trap] = [undefined, { on: [] }];
      for (const send of sends) send();
    },
    async close() {
      for (const socket of sockets) socket.destroy();
      await once(server.close(), 'close');
    },
  };
}
