import { AndFilter, EqualityFilter, Filter, FilterParser, OrFilter, PresenceFilter } from 'ldapts';
import { decodeHexEscapes } from './dn.js';

/** What somebody typed, and the account name in it. They differ where a domain may be typed along. */
export interface LoginName {
  readonly username: string;
  readonly typed: string;
}

const PLACEHOLDER = /\{\{(username|typed)\}\}/g;

export const equals = (attribute: string, value: string | Buffer): Filter =>
  new EqualityFilter({ attribute, value });
export const has = (attribute: string): Filter => new PresenceFilter({ attribute });
export const allOf = (...filters: Filter[]): Filter => new AndFilter({ filters });
export const anyOf = (...filters: Filter[]): Filter => new OrFilter({ filters });

/** Throws if the text is no filter. */
export function parseFilter(text: string): Filter {
  // ldapts lets a missing last bracket pass, and reads escaped bytes as Latin-1.
  if (text.split('(').length !== text.split(')').length) throw new Error('Its brackets do not match.');
  return FilterParser.parseString(text.replace(/(?:\\[89a-f][\da-f])+/gi, decodeHexEscapes));
}

/** The filter for one name. One pass with a function, so neither `$&` nor a placeholder in the name means anything. */
export function filterForName(template: string, name: LoginName): Filter {
  return parseFilter(template.replace(PLACEHOLDER, (_, key: keyof LoginName) => Filter.escape(name[key])));
}

/** The filter for all whom the template finds under some name. */
export function filterForAnyName(template: string): Filter {
  // Only plain equality takes a wildcard, so `(uid:caseExactMatch:=…)` and `(uid~=…)` become that.
  const plain = template.replace(/(?:~|:[^()=]*)=(?=[^()]*\{\{)/g, '=');
  return parseFilter(plain.replace(PLACEHOLDER, '*').replace(/\*+/g, '*'));
}

export function hasPlaceholder(template: string): boolean {
  return template.search(PLACEHOLDER) >= 0;
}

export function hasUnknownPlaceholder(template: string): boolean {
  return /\{\{|%\(|%s/.test(template.replace(PLACEHOLDER, ''));
}
