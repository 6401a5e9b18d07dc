import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';
import { guardStream } from '../guard-stream';

const SSL_REQUEST_CODE = 80_877_103;
const CANCEL_REQUEST_CODE = 80_877_102;
/** The caller waits this long. An overloaded server needs the request most, so it gets longer to take it. */
const PATIENCE_MILLISECONDS = 2000;
const DELIVERY_MILLISECONDS = 30_000;

export interface Backend {
  /** The address that the session reached, since a name may stand for several servers. */
  readonly address: { readonly path: string } | { readonly host: string; readonly port: number };
  readonly hostName: string;
  readonly tls: ConnectionOptions | false;
  readonly processId: number;
  readonly secretKey: number;
}

/** Asks the server to stop a backend's statement. The protocol gives no answer, so this never rejects. */
export function sendCancelRequest({ address, hostName, tls, processId, secretKey }: Backend): Promise<void> {
  return new Promise((resolve) => {
    const socket = connect(address).unref();
    const finish = (): void => {
      clearTimeout(waiting);
      clearTimeout(delivering);
      socket.destroy();
      resolve();
    };
    const waiting = setTimeout(resolve, PATIENCE_MILLISECONDS);
    const delivering = setTimeout(finish, DELIVERY_MILLISECONDS).unref();
    // The server closes first: a pooler drops a request whose client has already left.
    const send = (stream: Socket): void => {
      stream.on('error', finish).on('close', finish).resume();
      stream.write(packet(CANCEL_REQUEST_CODE, processId, secretKey));
    };
    if (tls === false) {
      send(socket);
      return;
    }
    socket.on('error', finish).on('close', finish).write(packet(SSL_REQUEST_CODE));
    guardStream(socket);
    socket.once('data', () => {
      send(connectTls({ ...tls, socket, servername: isIP(hostName) ? undefined : hostName }));
    });
  });
}

function packet(...words: number[]): Buffer {
  const bytes = Buffer.alloc(4 + words.length * 4);
  [bytes.length, ...words].forEach((word, index) => bytes.writeInt32BE(word, index * 4));
  return bytes;
}
