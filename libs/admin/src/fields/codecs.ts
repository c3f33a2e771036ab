import { UUID } from '../models/keys.js';
import { capitalised, counted, spoken } from '../models/words.js';
import { type Codec, FieldProblem } from './codec.js';

// PostgreSQL refuses NUL, and would store half a surrogate pair as another character.
const UNSTORABLE = /[\0\p{Cs}]/u;
const DAY = /^(?!0000)\d{4}-\d\d-\d\d$/;
const MOMENT = /^(?!0000)\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,3})?$/;
const TIME = /^([01]\d|2[0-3]):[0-5]\d:[0-5]\d$/;

function refuse(message: string): never {
  throw new FieldProblem(message);
}

const plain = (value: unknown): string | undefined =>
  ['string', 'number', 'bigint', 'boolean'].includes(typeof value) ? String(value) : undefined;

const isoOf = (value: unknown): string =>
  value instanceof Date && !Number.isNaN(value.getTime()) ? value.toISOString() : '';

const matching = (pattern: RegExp, text = ''): string | undefined => (pattern.test(text) ? text : undefined);

/** `new Date` would take 30 February for a day in March. */
function dateOf(iso: string): Date | undefined {
  const date = new Date(`${iso}Z`);
  return isoOf(date).slice(0, 19) === iso.slice(0, 19) ? date : undefined;
}

export function textCodec(maxLength = Infinity, widget: 'text' | 'textarea' = 'text'): Codec {
  return {
    widget,
    format: plain,
    parse(typed) {
      const text = widget === 'text' ? typed.trim() : typed;
      if (UNSTORABLE.test(text)) refuse('This text holds a character that cannot be stored.');
      if (text.length > maxLength && Array.from(text).length > maxLength) {
        refuse(`Use at most ${counted(maxLength, 'character')}.`);
      }
      return text;
    },
  };
}

export const uuidCodec: Codec = {
  widget: 'text',
  format: plain,
  parse: (text) =>
    matching(UUID, text.trim())?.toLowerCase() ??
    refuse('Enter a UUID, such as 3f2b8c1e-5d4a-4c6b-9e7f-0a1b2c3d4e5f.'),
};

/** Parses to the digits, which lose nothing at any size. */
export function integerCodec(bits: number): Codec {
  const limit = 2n ** BigInt(bits - 1);
  return {
    widget: 'text',
    format: plain,
    parse(text) {
      const value = BigInt(matching(/^[+-]?\d{1,40}$/, text.trim()) ?? refuse('Enter a whole number.'));
      if (value < -limit || value >= limit) refuse(`Enter a number from ${-limit} to ${limit - 1n}.`);
      return String(value);
    },
  };
}

/** Parses to the digits. It refuses what PostgreSQL would round. */
export function decimalCodec(precision = 1000, scale?: number): Codec {
  return {
    widget: 'text',
    format: plain,
    parse(typed) {
      const text = typed.trim();
      const [, whole = '', fraction = ''] =
        /^[+-]?(?=\.?\d)(\d{0,1000})(?:\.(\d{0,1000}))?$/.exec(text) ??
        refuse('Enter a number with a point and no separators, such as 1234.5.');
      if (/[1-9]/.test(fraction.slice(scale ?? Infinity))) {
        refuse(scale ? `Use at most ${counted(scale, 'digit')} after the point.` : 'Enter a whole number.');
      }
      const room = precision - (scale ?? 0);
      if (whole.replace(/^0+/, '').length > room)
        refuse(`Use at most ${counted(room, 'digit')} before the point.`);
      return text;
    },
  };
}

export const floatCodec: Codec = {
  widget: 'text',
  format: plain,
  parse(text) {
    const value = Number(matching(/^[+-]?[\d.]+(e[+-]?\d+)?$/i, text.trim()));
    return Number.isFinite(value)
      ? value
      : refuse('Enter a number with a point and no separators, such as 1234.5.');
  },
};

export const checkboxCodec: Codec = {
  widget: 'checkbox',
  format: (value) => (value ? 'on' : ''),
  parse: (text) => (['', 'on'].includes(text) ? text === 'on' : refuse('Tick the box, or leave it empty.')),
  canonical: (text) =>
    ['true', '1'].includes(text) ? 'on' : ['false', '0', 'off'].includes(text) ? '' : text,
};

export function choiceCodec(values: readonly (string | number | boolean)[]): Codec {
  const labelOf = (value: string | number | boolean): string => {
    if (typeof value === 'boolean') return value ? 'Yes' : 'No';
    return /^[a-z_]+$/.test(String(value)) ? capitalised(spoken(String(value))) : String(value);
  };
  const find = (text: string | undefined): unknown => values.find((value) => String(value) === text);
  return {
    widget: 'select',
    choices: values.map((value) => ({ value: String(value), label: labelOf(value) })),
    format: (value) => plain(find(plain(value))),
    parse: (text) => find(text) ?? refuse('Choose one of the options.'),
  };
}

export function dayCodec(as: 'string' | 'Date'): Codec {
  return {
    widget: 'date',
    format: (value) => matching(DAY, plain(value) ?? isoOf(value).slice(0, 10)),
    parse(text) {
      const date = (DAY.test(text) && dateOf(`${text}T00:00:00`)) || refuse('Enter a date, as 2030-12-31.');
      return as === 'Date' ? date : text;
    },
  };
}

export const momentCodec: Codec = {
  widget: 'datetime-local',
  help: 'In UTC.',
  format: (value) => matching(MOMENT, isoOf(value).slice(0, 19)),
  parse: (text) =>
    (MOMENT.test(text) && dateOf(text)) || refuse('Enter a date and time, as 2030-12-31T23:59.'),
  // Browsers leave out seconds that are zero.
  canonical: (text) => text.replace(/(T\d\d:\d\d)$/, '$1:00').replace(/\.0+$/, ''),
};

export const timeCodec: Codec = {
  widget: 'text',
  help: 'As 23:59:00.',
  format: plain,
  parse: (text) => matching(TIME, text) ?? refuse('Enter a time, as 23:59:00.'),
  canonical: (text) => text.trim().replace(/^\d\d:\d\d$/, '$&:00'),
};

export const jsonCodec: Codec = {
  widget: 'textarea',
  help: 'JSON.',
  format: (value) => JSON.stringify(value, null, 2),
  parse(text) {
    try {
      return JSON.parse(text, (key, value: unknown) => {
        if (UNSTORABLE.test(key) || (typeof value === 'string' && UNSTORABLE.test(value))) {
          refuse('This JSON holds a character that cannot be stored.');
        }
        if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
          refuse('A number this large would lose digits. Put it in quotes.');
        }
        return value;
      }) as unknown;
    } catch (error) {
      if (error instanceof FieldProblem) throw error;
      return refuse(`This is not valid JSON: ${(error as Error).message}.`);
    }
  },
};
