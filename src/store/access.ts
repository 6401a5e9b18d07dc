// Who may use the files of a local store. They hold rows in the clear, so they are private unless the folder says otherwise.
import { chmod, chown, stat } from 'node:fs/promises';

const SET_GROUP_ID = 0o2000;
const STICKY = 0o1000;
const OWNER = 0o700;
const GROUP = 0o070;
const OTHERS = 0o007;
const GROUP_WRITE = 0o020;
const OTHERS_WRITE = 0o002;
const NOT_EXECUTABLE = 0o666;

export interface Access {
  readonly fileMode: number;
  readonly folderMode: number;
  /** Present if the store is shared: the group that its files belong to. */
  readonly group?: number;
}

export const OWNER_ONLY: Access = { fileMode: OWNER & NOT_EXECUTABLE, folderMode: OWNER };

/**
 * A folder is set up for sharing if it has the setgid bit, or if its group or everyone may write to it. Its files then
 * get the same rights. A sticky folder such as /tmp is writable so that each user can keep files of their own there.
 */
export async function accessIn(root: string): Promise<Access> {
  // Whatever is wrong with the folder is reported by the write that follows.
  const stats = await stat(root).catch(() => undefined);
  if (stats === undefined || process.platform === 'win32') return OWNER_ONLY;
  const { mode, gid } = stats;
  const writers = mode & STICKY ? 0 : mode & (GROUP_WRITE | OTHERS_WRITE);
  const isShared = writers !== 0 || (mode & SET_GROUP_ID) !== 0;
  const rights = OWNER | (mode & GROUP) | (writers & OTHERS_WRITE ? mode & OTHERS : 0);
  if (!isShared || rights === OWNER) return OWNER_ONLY;
  return { fileMode: rights & NOT_EXECUTABLE, folderMode: rights | SET_GROUP_ID, group: gid };
}

/** The umask under which another program makes files with this access. */
export function umaskOf({ folderMode }: Access): number {
  return ~folderMode & (OWNER | GROUP | OTHERS);
}

/** Opens a new file or folder to those who share the store. Creating it with the mode would not, since the umask applies. */
export async function share(path: string, mode: number, { group }: Access): Promise<void> {
  if (group === undefined) return;
  const isInGroup = await chown(path, -1, group).then(
    () => true,
    () => false,
  );
  // A user outside the store's group cannot give a file to it. That user's own group gets only what everyone does.
  const allowed = isInGroup ? mode : (mode & ~GROUP) | ((mode & OTHERS) << 3);
  // Some network and container mounts fix the modes themselves, and refuse a change.
  await chmod(path, allowed).catch(() => undefined);
}
