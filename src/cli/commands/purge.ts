import { clusterOf } from '../../activities/cluster';
import { findRun } from '../../client/runs';
import type { Lease } from '../../connectors/target';
import { sideOf } from '../../policy/flag-names';
import { withConnections } from '../../settings/settings';
import { purgeRuns } from '../../stages/purge';
import { withResources } from '../../stages/resources';
import { listRuns, type RunListing } from '../../stages/runs';
import { sweepRepairs, type SweptRepair } from '../../stages/verify/repair-records';
import { openStore } from '../../store/open-store';
import type { Context } from '../context';
import { countOf, formatTable, formatTime } from '../display/text';
import { flagConnections, type RouteFlags } from '../flag-connections';
import { EXIT, type Reply, say } from '../reply';
import { unknownRun, withSession } from '../session';

interface PurgeFlags extends RouteFlags {
  readonly olderThan?: number;
  readonly force?: boolean;
}

const DEFAULT_AGE = 7 * 86_400_000;

const ELSEWHERE =
  'It may still be running on another Temporal server or namespace. Purge it there, or give --force if that is gone for good.';

/** The name that a flag's URL was given means nothing to the user, so an error that names it is reworded. */
function explain(connections: readonly string[], reason: string): string {
  return connections.some((name) => sideOf(name) === 'to' && reason.includes(name))
    ? 'Its target was given as a flag. Give --to URL as at its start.'
    : reason;
}

function toReply(
  { purged, kept }: Awaited<ReturnType<typeof purgeRuns>>,
  swept: readonly SweptRepair[],
  isRefusal: boolean,
): Reply {
  const identify = ({ workflowId, token, startedAt }: RunListing): object => ({
    id: workflowId,
    token,
    startedAt,
  });
  const repairs = swept.map(({ startedAt, connection = '', reason }) => ({
    startedAt,
    purged: reason === undefined,
    reason: reason && explain([connection], reason),
  }));
  const reasons = kept.map(({ run, reason }) => ({ run, reason: explain(run.connections, reason) }));
  const rows = [
    ...purged.map((run) => ['purged', run.workflowId, formatTime(run.startedAt)]),
    ...reasons.map(({ run, reason }) => ['kept', run.workflowId, formatTime(run.startedAt), reason]),
    ...repairs.map(({ startedAt, reason }) => [
      reason === undefined ? 'purged' : 'kept',
      'verify --repair',
      startedAt === undefined ? '' : formatTime(startedAt),
      reason ?? '',
    ]),
  ];
  return {
    json: {
      purged: purged.map(identify),
      kept: reasons.map(({ run, reason }) => ({ ...identify(run), reason })),
      ...(repairs.length > 0 && { repairs }),
    },
    lines: [...formatTable(rows), `Purged ${countOf(purged.length, 'run')}.`],
    status: isRefusal ? EXIT.failed : EXIT.done,
  };
}

export async function purge(context: Context, id: string | undefined, flags: PurgeFlags): Promise<Reply> {
  const settings = withConnections(context.settings, flagConnections(flags));
  const olderThan = flags.olderThan ?? (id === undefined ? DEFAULT_AGE : 0);
  const stored = await listRuns(openStore(settings.store), (problem) => say(`Warning: ${problem}`));
  if (id !== undefined && !stored.some((run) => run.workflowId === id)) throw unknownRun(id);
  // A killed repair cannot be taken up again, so its age does not matter.
  const repairs =
    id === undefined
      ? await withResources(settings, (resources) => sweepRepairs(resources, { force: flags.force }))
      : [];
  if (stored.length === 0) return toReply({ purged: [], kept: [] }, repairs, false);

  return withSession(async ({ client }) => {
    const reasonToKeep = async ({ cluster, workflowId, runId }: Lease): Promise<string | undefined> => {
      // The death of the process that began it shows nothing: another may have resumed it.
      if (cluster !== (await clusterOf(client))) return flags.force === true ? undefined : ELSEWHERE;
      const run = await findRun(client, workflowId, runId);
      return run?.status === 'running' ? 'It is still running.' : undefined;
    };
    const outcome = await purgeRuns(settings, { workflowId: id, olderThan, reasonToKeep });
    return toReply(
      outcome,
      repairs,
      id !== undefined && outcome.purged.length === 0 && outcome.kept.length > 0,
    );
  });
}
