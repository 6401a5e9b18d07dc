import type { Context } from '@temporalio/activity';
import type { RetryingError } from '../job/result';
import { DEFAULT_HEARTBEAT_INTERVAL, type Settings } from '../settings/settings';

/** What a running attempt tells Temporal, where `run` and `status` read it. */
export interface HeartbeatDetails {
  readonly rows: number;
  /** Temporal keeps the details of an earlier attempt until the next one sends its own. */
  readonly attempt?: number;
  /** The step's name, once this attempt has got past the errors of earlier ones. */
  readonly recovered?: string;
  readonly waiting?: RetryingError;
}

/**
 * Sends an attempt's heartbeats. Temporal Cloud bills each one, so the first comes only after a whole interval,
 * and a short activity sends none. Returns the function that stops them.
 */
export function startHeartbeats(
  context: Context,
  { heartbeatInterval = DEFAULT_HEARTBEAT_INTERVAL }: Settings,
  details: () => HeartbeatDetails,
): () => void {
  const { heartbeatTimeoutMs = Infinity } = context.info;
  // Half the timeout leaves the other half for a busy worker or a slow network.
  const period = Math.min(heartbeatInterval, heartbeatTimeoutMs / 2);
  // A timer would hide a hung thread, were it not for the attempt's limit, after which the pool ends such a thread.
  const timer = setInterval(() => context.heartbeat(details()), period);
  return () => clearInterval(timer);
}
