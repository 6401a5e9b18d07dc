// What any worker needs in order to serve transfers, be it ours or a user's own.
import { randomUUID } from 'node:crypto';
import { isAbsolute } from 'node:path';
import { type InjectedSinks, type NativeConnection, Worker, type WorkerOptions } from '@temporalio/worker';
import { type Activities, createActivities } from '../activities';
import { createLogger, type Logger } from '../settings/logger';
import { readSettings, type Settings } from '../settings/settings';
import { Resources } from '../stages/resources';
import type { EventSinks } from '../workflows/events';
import { ActivitySlots } from './activity-slots';
import { type LocatedEvent, logEvent } from './event-log';

const DEFAULT_SLOTS = 32;
/**
 * In effect no limit. A range on the worker's own queue already has a connection waiting for it, and one that
 * had to wait for a slot would be taken for a sign that the worker, and so its snapshot, is gone.
 */
const OWN_QUEUE_SLOTS = 100_000;
const WORKFLOW_SLOTS = { type: 'fixed-size', numSlots: 16 } as const;

const TUNING = {
  // A cancellation arrives only in answer to a heartbeat.
  maxHeartbeatThrottleInterval: '1s',
  // How long a dead worker's workflows wait for it before another may take them.
  stickyQueueScheduleToStartTimeout: '3s',
  // The cache is bounded by count, not by memory.
  maxCachedWorkflows: 200,
} satisfies Partial<WorkerOptions>;

export interface HostOptions {
  readonly connection: NativeConnection;
  readonly namespace?: string;
  readonly taskQueue: string;
  /** Defaults to those of the environment. */
  readonly settings?: Settings;
  /** Defaults to JSON lines on standard error. */
  readonly logger?: Logger;
  /** How many ranges and other activities run at once; never fewer than the default of 32. */
  readonly slots?: number;
  /** Told of each event that is logged, at whatever level. */
  readonly onEvent?: (event: LocatedEvent) => void;
}

export interface TransferHost {
  /** For `Worker.create`, which also needs the workflows. */
  readonly workerOptions: WorkerOptions & {
    readonly activities: Activities;
    readonly sinks: InjectedSinks<EventSinks>;
  };
  /** Ends the threads and connections, once the worker has stopped. It leaves `connection` open. */
  close(): Promise<void>;
}

export function createTransferHost(options: HostOptions): TransferHost {
  const { connection, namespace, taskQueue, settings = readSettings(), logger = createLogger() } = options;
  const resources = new Resources(settings);
  resources.threads.warm();
  const tell = (event: LocatedEvent): void => {
    logEvent(logger, event);
    options.onEvent?.(event);
  };

  let own: Promise<{ name: string; worker: Worker; ended: Promise<unknown> }> | undefined;
  const serveOwnQueue = async (): NonNullable<typeof own> => {
    const name = `${taskQueue}@${randomUUID()}`;
    const worker = await Worker.create({
      connection,
      namespace,
      taskQueue: name,
      activities,
      ...TUNING,
      maxConcurrentActivityTaskExecutions: OWN_QUEUE_SLOTS,
    });
    // Its death shows as a lost snapshot.
    return { name, worker, ended: worker.run().catch(() => undefined) };
  };
  const activities = createActivities(resources, async () => (await (own ??= serveOwnQueue())).name, tell);

  return {
    workerOptions: {
      ...{ connection, namespace, taskQueue, activities, ...TUNING },
      // Temporal would hand every range straight to the worker that runs the workflow, and other machines would idle.
      ...(!isAbsolute(settings.store) && { maxEagerActivityReservationsPerWorkflowTask: 0 }),
      sinks: {
        longhaul: { event: { fn: ({ workflowId, runId }, event) => tell({ ...event, workflowId, runId }) } },
      },
      tuner: {
        activityTaskSlotSupplier: new ActivitySlots(Math.max(options.slots ?? 0, DEFAULT_SLOTS)),
        workflowTaskSlotSupplier: WORKFLOW_SLOTS,
        localActivityTaskSlotSupplier: WORKFLOW_SLOTS,
        nexusTaskSlotSupplier: WORKFLOW_SLOTS,
      },
    },
    async close() {
      const served = await own?.catch(() => undefined);
      if (served?.worker.getState() === 'RUNNING') served.worker.shutdown();
      await served?.ended;
      await resources.close();
    },
  };
}
