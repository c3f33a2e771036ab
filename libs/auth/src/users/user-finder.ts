import type { EntityManager } from '@mikro-orm/core';
import { Injectable } from '@nestjs/common';
import { Database } from '../database/database.js';
import { normalizeUsername } from './identity.js';
import { hydrateUser, userRowSql } from './user-row.js';
import { User } from './user.entity.js';

/** No stored name or address is this long, even before normalisation shortens it. */
export const MAX_LOGIN_LENGTH = 1024;

export function isSearchable(text: unknown): text is string {
  return typeof text === 'string' && text.length <= MAX_LOGIN_LENGTH && !text.includes('\0');
}

/** SQL that matches a column with a text in any letter case. */
export function sameLetters(column: string, text: string): { sql: string; params: string[] } {
  const sql = `lower(${column}) = lower(?)`;
  const lower = Array.from(text, (letter) => letter.toLowerCase()).filter((letter) => letter > '\x7f');
  const letters = lower.filter((letter) => letter.toUpperCase().length === letter.length);
  if (letters.length === 0) return { sql, params: [text] };

  // In the C locale `lower` knows ASCII only. Elsewhere the planner drops this branch and uses the index.
  const cases = [letters.map((letter) => letter.toUpperCase()).join(''), letters.join('')];
  return {
    sql: `(${sql} or (lower('É') <> 'é' and lower(translate(${column}, ?, ?)) = lower(translate(?, ?, ?))))`,
    params: [text, ...cases, text, ...cases],
  };
}

/** Finds the user that somebody means by what they typed. It reads the primary, in one statement. */
@Injectable()
export class UserFinder {
  constructor(private readonly db: Database) {}

  async byUsername(typed: string, em: EntityManager = this.db.em()): Promise<User | null> {
    if (!isSearchable(typed)) return null;
    const name = normalizeUsername(typed.trim());
    // Names that Django or a directory stored may not be normalised, so the spelling as typed comes first.
    const exact = [typed, typed.trim(), name];
    const { sql, params } = sameLetters('u.username', name);
    const rows = await this.select(`u.username in (?, ?, ?) or ${sql}`, [...exact, ...params], em);
    const [match] = exact.flatMap((spelling) => rows.filter((row) => row.username === spelling));
    const found = match ?? (rows.length === 1 ? rows[0] : undefined);
    return found ? hydrateUser(em, found.row) : null;
  }

  /** Every active user with that address, in any letter case. */
  async byEmail(typed: string, em: EntityManager = this.db.em()): Promise<User[]> {
    if (!isSearchable(typed) || !typed.trim()) return [];
    const { sql, params } = sameLetters('u.email', typed.trim());
    const rows = await this.select(`u.is_active and ${sql}`, params, em);
    return rows.map(({ row }) => hydrateUser(em, row));
  }

  async byId(id: number, em: EntityManager = this.db.em()): Promise<User | null> {
    const [found] = await this.select('u.id = ?', [id], em);
    return found ? hydrateUser(em, found.row) : null;
  }

  /** The users with that name in any letter case. */
  async idsNamed(username: string, em: EntityManager): Promise<number[]> {
    const { sql, params } = sameLetters('username', username);
    const rows = await this.db.query<{ id: number }>(
      `select id from ${this.db.table(User)} where ${sql}`,
      params,
      em,
    );
    return rows.map((row) => Number(row.id));
  }

  private select(
    where: string,
    params: unknown[],
    em: EntityManager,
  ): Promise<{ username: string; row: string }[]> {
    const sql = `select u.username, ${userRowSql('u')} as row from ${this.db.table(User)} u where ${where}`;
    return this.db.query(sql, params, em);
  }
}
