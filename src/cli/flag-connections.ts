// A URL given as a flag never leaves the process. The job calls it by a name made from its hash.
import { fingerprint } from '../client/run-identity';
import { flagsNeeded, sideOf } from '../policy/flag-names';
import { scrubCredentials } from '../policy/scrub';
import type { Connection } from '../settings/connection';
import { parseConnectionUrl } from '../settings/connection-url';
import { connectionNames } from '../settings/settings';
import { usageError } from './reply';

export interface RouteFlags {
  readonly from?: string;
  readonly to?: string;
}

type Side = keyof RouteFlags;

/** The name leaves the password out: it must give no way to test guesses, and stay when the password changes. */
export function flagConnection(side: Side, text: string): Connection {
  if (connectionNames().includes(text.toLowerCase().replaceAll('-', '_'))) {
    throw usageError(
      `--${side} takes a URL or a path, and "${text}" is the name of a connection`,
      `Name the connection in a job file, or write ./${text} for a folder.`,
    );
  }
  const address = parseConnectionUrl(text, `--${side}`, process.cwd());
  const url = new URL(address.url);
  url.password = '';
  url.search = scrubCredentials(url.search);
  return { name: `${side}-${fingerprint(url.href)}`, ...address };
}

export function flagConnections(flags: RouteFlags): Connection[] {
  return (['from', 'to'] as const).flatMap((side) => {
    const text = flags[side];
    return text === undefined ? [] : [flagConnection(side, text)];
  });
}

/** Refuses to go on without the URLs that the run `id` was given as flags. */
export function requireFlags(id: string, names: readonly string[], given: readonly Connection[]): void {
  const missing = names.filter(
    (name) => sideOf(name) && !given.some((connection) => connection.name === name),
  );
  if (missing.length === 0) return;
  const differing = given.find(({ name }) => missing.some((other) => sideOf(other) === sideOf(name)));
  throw usageError(
    differing === undefined
      ? `The run "${id}" was given its URLs as flags, and those are stored nowhere`
      : `--${sideOf(differing.name) ?? ''} is not the URL that the run "${id}" was started with`,
    `Give ${flagsNeeded(missing).join(' and ')} as at its start; only the password may differ.`,
  );
}
