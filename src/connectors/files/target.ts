import { DEFAULT_ARROW_CODEC, DEFAULT_FILE_SIZE, DEFAULT_PARQUET_CODEC } from '../../job/defaults';
import type { FileFormat, TargetSpec } from '../../job/job';
import { TransferError } from '../../policy/transfer-error';
import { mapInGroups } from '../../store/in-groups';
import type { Store } from '../../store/store';
import type {
  Claim,
  Copy,
  Delivery,
  HiddenLoad,
  LoadUnit,
  Prepared,
  Published,
  Staging,
  Target,
} from '../target';
import { giveUpLease, leasesOf, requireLease, takeLease } from './lease';
import { peekAtManifest, readManifest } from './manifest';
import { checkMode } from './mode';
import { writeParts } from './parts';
import { publishOf, publishParts, settlePublish } from './publish';
import { HIDDEN, WorkArea } from './work-area';

export function createFileTarget(root: Store): Target {
  return new FileTarget(root);
}

function layoutOf({ format = 'parquet', fileSize = DEFAULT_FILE_SIZE }: TargetSpec): {
  format: FileFormat;
  fileSize: number;
} {
  return { format, fileSize };
}

function refuseDatabaseKeys(spec: TargetSpec): void {
  const refusals: [applies: boolean, what: string, remedy: string][] = [
    [spec.mode === 'merge', 'target.mode: merge', 'Use append or overwrite, or a database target.'],
    [spec.onBadRow === 'quarantine', 'target.onBadRow: quarantine', 'Remove it: a file rejects no row.'],
    [spec.table !== undefined, 'target.table', 'Name the folder with target.path.'],
    [spec.schema !== undefined, 'target.schema', 'Name the folder with target.path.'],
    [spec.key !== undefined, 'target.key', 'Remove it.'],
  ];
  const [, what, remedy] = refusals.find(([applies]) => applies) ?? [];
  if (what === undefined) return;
  throw new TransferError({
    kind: 'job',
    code: 'NOT_FOR_FILES',
    reason: `${what} is for databases, and the connection "${spec.connection}" holds files`,
    remedy,
  });
}

class FileTarget implements Target {
  constructor(private readonly root: Store) {}

  staging(spec: TargetSpec): Staging {
    refuseDatabaseKeys(spec);
    const { format, fileSize } = layoutOf(spec);
    const compression =
      spec.compression ?? (format === 'parquet' ? DEFAULT_PARQUET_CODEC : DEFAULT_ARROW_CODEC);
    const deltas = spec.encoding === 'compact';
    return { format, compression, deltas, unitBytes: fileSize, maxBatchBytes: Math.ceil(fileSize / 3) };
  }

  specForTable(spec: TargetSpec, table: string): TargetSpec {
    // A table's name is one folder, whatever it holds.
    const name = table.replace(
      /[%/\\:]|^\.|^_(?=longhaul|manifest)/g,
      (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
    );
    return { ...spec, path: spec.path === undefined ? name : `${spec.path}/${name}` };
  }

  async check(delivery: Delivery): Promise<void> {
    const { folder } = this.#area(delivery);
    const seen = await lookAt(folder, delivery.spec);
    if (seen !== 'unusable') await checkMode(folder, seen, delivery, layoutOf(delivery.spec).format);
  }

  async prepare(delivery: Delivery, claim: Claim): Promise<Prepared> {
    const { folder, token } = this.#area(delivery);
    const { format } = layoutOf(delivery.spec);
    const seen = await lookAt(folder, delivery.spec);
    // Where the answer is plain already, the folder is not even touched.
    if (seen === 'unusable') return { state: 'skip', lastRun: null, warnings: [] };
    if (seen && publishOf(seen, token)) return { state: 'published', lastRun: seen.run, warnings: [] };
    if (seen && delivery.spec.mode === 'ignore') return { state: 'skip', lastRun: seen.run, warnings: [] };

    await takeLease(folder, claim);
    for (const name of await folder.folders(HIDDEN)) {
      const area = new WorkArea(folder, name);
      // An attempt that comes late must leave what its own run has loaded since.
      if (name !== 'leases' && (name !== token || (await area.intent.read()))) await clear(area);
    }
    const manifest = await readManifest(folder);
    const lastRun = manifest?.run ?? null;
    // The clean-up may have completed this run's own publish.
    if (publishOf(manifest, token)) return { state: 'published', lastRun, warnings: [] };
    if (claim.expected && claim.expected.lastRun !== lastRun) {
      throw new TransferError({
        kind: 'conflict',
        code: 'PUBLISHED_SINCE',
        reason: `Another run has published to ${folder.location} since this one failed`,
        remedy: 'Start a new run in place of the retry.',
      });
    }
    const { skip, warnings, leftOut } = await checkMode(folder, manifest, delivery, format);
    return { state: skip ? 'skip' : 'ready', lastRun, warnings, ...(leftOut.length > 0 && { leftOut }) };
  }

  async readCursor(delivery: Delivery): Promise<string | undefined> {
    const cursor = (await readManifest(this.#area(delivery).folder))?.cursor;
    return cursor && JSON.stringify(cursor);
  }

  async hasRows(delivery: Delivery): Promise<boolean> {
    return ((await readManifest(this.#area(delivery).folder))?.rows ?? 0) > 0;
  }

  /** Parts of other units are never published, and go with the work area. */
  async beginLoad(delivery: Delivery, unitIds: readonly string[]): Promise<string[]> {
    const area = this.#area(delivery);
    await requireLease(area.folder, area.token);
    const present = new Set((await area.folder.list(area.path)).map(({ key }) => key));
    return unitIds.filter((id) => present.has(area.receipt(id).key));
  }

  async load(delivery: Delivery, unit: LoadUnit): Promise<void> {
    const area = this.#area(delivery);
    await requireLease(area.folder, area.token);
    try {
      const parts = await writeParts(area, delivery, unit, layoutOf(delivery.spec));
      await area.receipt(unit.id).write({ parts });
    } finally {
      await clearIfLate(area);
    }
  }

  publish(delivery: Delivery, unitIds: readonly string[]): Promise<Published> {
    const area = this.#area(delivery);
    return publishParts(area, delivery, unitIds, layoutOf(delivery.spec).format).finally(() =>
      clearIfLate(area),
    );
  }

  /** Parts are quick to join again, so none is kept for a retry, and a failed run leaves no trace here. */
  async release(delivery: Delivery): Promise<Published | undefined> {
    const area = this.#area(delivery);
    if ((await leasesOf(area.folder, area.token)).length === 0) {
      const seen = await peekAtManifest(area.folder);
      return seen === 'unusable' ? undefined : publishOf(seen, area.token);
    }
    const published = await clear(area);
    await giveUpLease(area.folder, area.token);
    return published;
  }

  findPublished({ spec, schema }: Delivery): Promise<Copy> {
    const columns = schema.map(({ name }) => [name, name] as const);
    return Promise.resolve({ place: { path: spec.path }, columns, others: [] });
  }

  async findLoaded(delivery: Delivery, unitIds: readonly string[]): Promise<HiddenLoad | undefined> {
    const area = this.#area(delivery);
    if (publishOf(await readManifest(area.folder), area.token) || (await area.intent.read()))
      return undefined;
    await requireLease(area.folder, area.token);
    const { format } = layoutOf(delivery.spec);
    const versions = new Map((await area.folder.list(area.path)).map(({ key, version }) => [key, version]));
    const receipts = await mapInGroups(unitIds, (id) => area.receipt(id).require());
    const parts = receipts.flatMap((receipt) => receipt.parts);
    return {
      parts: parts.map(({ key }) => ({ key, version: versions.get(key) ?? '', format })),
      rejected: [],
    };
  }

  close(): Promise<void> {
    return this.root.close();
  }

  #area({ spec, token }: Delivery): WorkArea {
    return new WorkArea(this.root.below(spec.path ?? ''), token);
  }
}

/** Only `ignore` can do without reading the manifest: that there is one is enough. */
function lookAt(folder: Store, { mode }: TargetSpec): ReturnType<typeof peekAtManifest> {
  return mode === 'ignore' ? peekAtManifest(folder) : readManifest(folder);
}

async function clear(area: WorkArea): Promise<Published | undefined> {
  const published = await settlePublish(area);
  await area.folder.removeFolder(area.path);
  return published;
}

/** An attempt that has outlived its run's lease has nobody to clean up after it. */
async function clearIfLate(area: WorkArea): Promise<void> {
  if ((await leasesOf(area.folder, area.token)).length > 0) return;
  await clear(area);
  await area.folder.removeEmptyFolder(HIDDEN);
}
