import { fileURLToPath } from 'node:url';
import { TransferError } from '../policy/transfer-error';
import { azureAddress } from './azure/address';
import { type Audience, openLocalStore } from './local-store';
import { openObjectStore } from './objects/object-store';
import { s3Address } from './s3/address';
import type { Store } from './store';

/** The store at a folder's path or URL. In a local folder, what it writes is private unless the folder is shared. */
export function openStore(location: string): Store {
  return openFor('workers', location);
}

/** The same for a target's files, which are for others to read, and so follow the umask. */
export function openOutput(location: string): Store {
  return openFor('anyone', location);
}

function openFor(audience: Audience, location: string): Store {
  const scheme = /^([a-z][a-z0-9+.-]*):\/\//i.exec(location)?.[1]?.toLowerCase();
  if (scheme === undefined) return openLocalStore(location, audience);
  if (scheme === 'file') return openLocalStore(fileURLToPath(location), audience);
  if (scheme === 's3') return openObjectStore(s3Address(location));
  if (scheme === 'az') return openObjectStore(azureAddress(location));
  throw new TransferError({
    kind: 'job',
    code: 'UNSUPPORTED_STORE',
    reason: `Longhaul cannot keep files at a URL that starts with ${scheme}://`,
    remedy: 'Give the path of a folder, or an s3:// or az:// URL.',
  });
}
