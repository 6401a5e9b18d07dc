// A job that was given as flags names each URL by its side and a hash, as in `from-c1eb7f7fd945`.

/** The flag that gave the connection of this name, if one did. */
export function sideOf(name: string): 'from' | 'to' | undefined {
  return /^(from|to)-[\da-f]{12}$/.exec(name)?.[1] as 'from' | 'to' | undefined;
}

/** The flags that a command needs again to reach these connections, such as `--from URL`. */
export function flagsNeeded(names: readonly string[]): string[] {
  return names.flatMap((name) => sideOf(name) ?? []).map((side) => `--${side} URL`);
}

/** Replaces such names in a text, because they mean nothing to whoever typed the flag. */
export function withoutFlagNames(text: string): string {
  return text
    .replace(/(?<=connection )"(from|to)-[\da-f]{12}"/g, 'given by --$1')
    .replace(/(?<![\w/-])(from|to)-[\da-f]{12}(?![\w/-])/g, '--$1');
}
