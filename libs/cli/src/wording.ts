const NAMES_SHOWN = 10;

export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${count} ${count === 1 ? noun : plural}`;
}

/** The first few of `total` names. */
export function someOf(names: readonly string[], total = names.length): string {
  const shown = names.slice(0, NAMES_SHOWN);
  return shown.join(', ') + (total > shown.length ? ` and ${total - shown.length} more` : '');
}
