import type { Readable } from 'node:stream';

/**
 * Drivers parse a server's answer inside a `data` listener, where a throw would end the process. From now on it
 * destroys the stream instead, which fails the statement under way with that error.
 */
export function guardStream(stream: Readable): void {
  const emit = stream.emit.bind(stream);
  stream.emit = (event: string | symbol, ...details: unknown[]): boolean => {
    if (event !== 'data') return emit(event, ...details);
    try {
      return !stream.destroyed && emit(event, ...details);
    } catch (error) {
      stream.destroy(error as Error);
      return true;
    }
  };
}
