// Adds to a connector's fault what only the activity knows: which server it came from, and whether a row was met.
import { STORE } from '../policy/route';
import { withServerMessage } from '../policy/server-message';
import type { Fault } from '../policy/transfer-error';
import type { Resources } from '../stages/resources';
import type { Activities } from './index';

/** An address and a port, a socket's path, or a failed lookup of a name, as Node's own messages give them. */
const NAMES_AN_ADDRESS = /[\w\]]:\d{1,5}\b|\bconnect \w+ \/|\bgetaddrinfo /;

/** These only ask about tables, or create empty ones. */
const MEET_NO_ROWS: readonly string[] = [
  'listTables',
  'describeSource',
  'prepareTarget',
  'beginLoad',
] satisfies (keyof Activities)[];

/** Shows the server's words where the activity cannot have given it a row to quote. */
export function withWordsIfSafe(fault: Fault, activityType: string): Fault {
  return MEET_NO_ROWS.includes(activityType) ? withServerMessage(fault) : fault;
}

/** Any step also uses the store, whose faults start with its location. */
export function connectionOf({ reason }: Fault, stepConnection: string, { store }: Resources): string {
  const { location } = store;
  return reason.startsWith(`${location}:`) || reason.startsWith(`${location} `) ? STORE : stepConnection;
}

/** Adds the server's host and port to a connection's failure that lacks them. Nothing else of the URL is shown. */
export function withAddress(fault: Fault, connection: string, { settings }: Resources): Fault {
  if (fault.kind !== 'connection' || connection === STORE || NAMES_AN_ADDRESS.test(fault.reason))
    return fault;
  const { host } = new URL(settings.connections(connection).url);
  if (host === '' || fault.reason.includes(host)) return fault;
  return { ...fault, reason: `${fault.reason.replace(/[.\s]+$/, '')} (${host})` };
}
