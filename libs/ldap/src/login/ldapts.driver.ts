import { Connection } from '../connections/connection.js';
import { isAnswer } from '../connections/failure.js';
import type { Account } from '../options/directory-settings.js';
import { answerFor, type BindAnswer, TURNED_DOWN } from './bind-answer.js';

/** Tries a password on a connection of its own, so that `beside` stays the service account's. */
export async function bindWithLdapts(beside: Connection, account: Account): Promise<BindAnswer> {
  const connection = new Connection(beside.server, beside.deadline);
  try {
    await connection.open();
    return await bindAsPerson(connection, account);
  } finally {
    connection.close();
  }
}

export async function bindAsPerson(connection: Connection, account: Account): Promise<BindAnswer> {
  try {
    await connection.bind('user bind', account);
    return 'accepted';
  } catch (error) {
    if (!isAnswer(error, ...TURNED_DOWN)) throw error;
    return answerFor(/, data (\w+), v/.exec(error.answer?.detail ?? '')?.[1]);
  }
}
