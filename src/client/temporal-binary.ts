import { chmod, mkdir, mkdtemp, open, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { TransferError } from '../policy/transfer-error';
import { cacheFolder } from '../settings/cache-folder';
import { ORIGINS } from './temporal-cli/origins';
import { FILE_NAME, findOnPath, isExecutable } from './temporal-cli/programs';
import { canRunServer } from './temporal-cli/server-flags';

/**
 * The path of the Temporal CLI: the one on PATH if it can run our server, else the cached one, which is fetched
 * on first use. `LONGHAUL_TEMPORAL_MIRROR` names a site that stands in for the official downloads.
 */
export async function findTemporalBinary(
  onStatus?: (message: string) => void,
  env: NodeJS.ProcessEnv = process.env,
): Promise<string> {
  const own = findOnPath(FILE_NAME, env);
  if (own !== undefined) {
    if (await canRunServer(own)) return own;
    onStatus?.(`Passing over ${own}: its \`server start-dev\` lacks options that the embedded server needs`);
  }

  // The newest comes first, since it may have written the state that is about to be opened.
  const versions = ORIGINS.map(({ version }) => version).sort((a, b) =>
    b.localeCompare(a, 'en', { numeric: true }),
  );
  const cached = versions.map((version) => join(cacheOf(version, env), FILE_NAME)).find(isExecutable);
  return cached ?? fetchBinary(onStatus, env);
}

function cacheOf(version: string, env: NodeJS.ProcessEnv): string {
  return join(cacheFolder(env), `temporal-${version}-${process.platform}-${process.arch}`);
}

async function fetchBinary(
  onStatus: ((message: string) => void) | undefined,
  env: NodeJS.ProcessEnv,
): Promise<string> {
  const failures: string[] = [];
  for (const origin of ORIGINS.filter((each) => each.isAvailable(env))) {
    const home = cacheOf(origin.version, env);
    onStatus?.(
      `Fetching the Temporal CLI ${origin.version} into ${home} from ${origin.name} (first use only)`,
    );
    try {
      await install(home, (scratch) => origin.fetch(scratch, env));
      return join(home, FILE_NAME);
    } catch (error) {
      failures.push(`${origin.name}: ${describe(error)}`);
    }
  }
  throw new TransferError({
    kind: 'resource',
    code: 'NO_TEMPORAL_BINARY',
    reason: `No usable Temporal CLI is on PATH, and one could not be fetched (${failures.join('; ')})`,
    remedy:
      'Install it from https://docs.temporal.io/cli and put it on PATH, or set TEMPORAL_ADDRESS to a running server.',
  });
}

/** Each process fetches into a folder of its own and then renames, so none ever sees half a binary. */
async function install(home: string, fetchInto: (scratch: string) => Promise<void>): Promise<void> {
  await mkdir(home, { recursive: true });
  const scratch = await mkdtemp(join(home, 'fetching-'));
  try {
    await fetchInto(scratch);
    const binary = join(scratch, FILE_NAME);
    await chmod(binary, 0o755);
    const file = await open(binary, 'r+');
    await file.sync().finally(() => file.close());
    await rename(binary, join(home, FILE_NAME));
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

/** The last line of the innermost message, less any password that a mirror's or an index's URL holds. */
function describe(error: unknown): string {
  const { cause, message } = error as Error;
  if (cause !== undefined) return describe(cause);
  return (message.trim().split('\n').at(-1) ?? '').replace(/\/\/\S*@/g, '//');
}
