import type { Filter } from 'ldapts';
import type { Connection } from '../connections/connection.js';
import type { Entry } from '../connections/entry.js';
import { DirectoryFailure, isAnswer, SIZE_LIMIT_EXCEEDED } from '../connections/failure.js';
import { attributesForGroups } from '../groups/group-reader.js';
import type { DirectorySettings } from '../options/directory-settings.js';
import { allOf, anyOf, equals, filterForAnyName, filterForName, has } from '../syntax/filter.js';
import { Names } from './names.js';
import { attributesOfPerson, type Person, personOf } from './person.js';
import { idOf } from './subject.js';

/** The searches for people. */
export class People {
  readonly names: Names;
  private readonly attributes: string[];
  private readonly anybody: Filter;

  constructor(private readonly settings: DirectorySettings) {
    this.names = new Names(settings.domain);
    this.attributes = [
      ...new Set([...attributesOfPerson(settings), ...attributesForGroups(settings.groups)]),
    ];
    this.anybody = filterForAnyName(settings.searchFilter);
  }

  /** The entries that a name matches. Two are enough to know that it is ambiguous. */
  async named(connection: Connection, typed: string): Promise<Entry[]> {
    const name = await this.names.resolve(connection, typed);
    return name ? this.search(connection, filterForName(this.settings.searchFilter, name), 2) : [];
  }

  at(connection: Connection, dn: string): Promise<Entry | undefined> {
    return connection.read('search', dn, this.anybody, this.attributes);
  }

  /**
   * Those of these people whom a login would still find. Asking by id gets past any size limit, even
   * OpenLDAP's, which also counts the total of a paged search.
   */
  async withSubjects(connection: Connection, subjects: readonly string[]): Promise<Person[]> {
    const { id } = this.settings.attributes;
    const ids = anyOf(...subjects.map((subject) => equals(id, idOf(id, subject))));
    try {
      const entries = await this.search(connection, allOf(ids, this.anybody));
      return entries.map((entry) => personOf(entry, this.settings));
    } catch (error) {
      if (!isAnswer(error, SIZE_LIMIT_EXCEEDED) || subjects.length === 1) throw error;
      const half = Math.ceil(subjects.length / 2);
      return [
        ...(await this.withSubjects(connection, subjects.slice(0, half))),
        ...(await this.withSubjects(connection, subjects.slice(half))),
      ];
    }
  }

  /** A directory that shows nobody has more likely lost an access rule than all its people. */
  async requireSomebody(connection: Connection): Promise<void> {
    const { searchBase, searchFilter, attributes } = this.settings;
    const [entry] = await this.search(connection, allOf(this.anybody, has(attributes.id)), 1);
    if (entry) return;
    throw new DirectoryFailure(
      'search',
      `Nobody in ${searchBase.join(' or ')} matches ${searchFilter} and shows ${attributes.id}`,
      'Correct searchBase, searchFilter or attributes.id, or let the service account read the entries.',
    );
  }

  private async search(connection: Connection, filter: Filter, limit?: number): Promise<Entry[]> {
    const { searchBase, searchScope: scope } = this.settings;
    // Bases may overlap.
    const found = new Map<string, Entry>();
    for (const base of searchBase) {
      const entries = await connection.search('search', {
        base,
        scope,
        filter,
        attributes: this.attributes,
        limit,
      });
      for (const entry of entries) found.set(entry.dn, entry);
    }
    return [...found.values()];
  }
}
