const TIMESTAMP =
  /^(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T ](\d\d?):(\d\d)(?::(\d\d)(\.\d{1,9})?)? ?(Z|UTC|[+-](?:0\d|1[0-5])(?::?[0-5]\d)?)?)?$/i;

export const TIMESTAMP_EXPECTED =
  'Expected a date with the year first, such as 2024-01-31 or 2024-01-31T09:30:00Z.';

/**
 * A date or time with the year first, as PostgreSQL reads it under any `DateStyle`; else undefined.
 * 01/02/2024 is not guessed at. It stays text because a `Date` would drop the microseconds.
 */
export function parseTimestamp(text: string): string | undefined {
  const match = TIMESTAMP.exec(text.trim());
  if (!match) return undefined;
  const [
    ,
    year = '',
    month = '',
    day = '',
    hour = '0',
    minute = '00',
    second = '00',
    fraction = '',
    zone = '',
  ] = match;
  const date = new Date(Date.UTC(+year, +month - 1, +day));
  const exists = +year > 0 && date.getUTCMonth() === +month - 1 && +hour < 24 && +minute < 60 && +second < 60;
  if (!exists) return undefined;
  return `${year}-${month}-${day} ${hour}:${minute}:${second}${fraction}${/^[zu]/i.test(zone) ? '+00' : zone}`;
}

/** Whether a result of `parseTimestamp` is a wall-clock time, which needs a time zone. */
export function lacksOffset(timestamp: string): boolean {
  return !/[+-][\d:]+$/.test(timestamp);
}

export const UNSTORABLE = 'It has a NUL or a broken Unicode character, which PostgreSQL cannot store.';

export function isStorable(text: string): boolean {
  return !text.includes('\0') && !/\p{Surrogate}/u.test(text);
}
