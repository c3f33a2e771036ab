import type { Type } from '@nestjs/common';
import { type ApiDescription, describeHandler, ERROR_SCHEMA } from '#auth';
import type { RouteName } from './options/routing.js';

const text = { type: 'string' };
const secret = { type: 'string', format: 'password' };
const integer = { type: 'integer' };
const flag = { type: 'boolean' };
const moment = { type: 'string', format: 'date-time' };
const orNull = (schema: object): object => ({ ...schema, nullable: true });
const listOf = (items: object): object => ({ type: 'array', items });
const record = (required: object, optional: object = {}): object => ({
  type: 'object',
  required: Object.keys(required),
  properties: { ...required, ...optional },
});

const user = record({
  id: integer,
  username: text,
  firstName: text,
  lastName: text,
  email: text,
  isStaff: flag,
  isActive: flag,
  isSuperuser: flag,
  lastLogin: orNull(moment),
  dateJoined: moment,
});
const session = record({
  id: integer,
  backend: text,
  userAgent: text,
  browser: orNull(text),
  system: orNull(text),
  address: text,
  createdAt: moment,
  lastSeenAt: moment,
  expiresAt: moment,
  current: flag,
});
const tokenFields = {
  id: integer,
  name: text,
  permissions: orNull(listOf(text)),
  createdAt: moment,
  lastUsedAt: orNull(moment),
  expiresAt: moment,
};

const errors = { type: 'object', additionalProperties: listOf(record({ code: text, message: text })) };
const invalid = [
  'The errors of each field.',
  record({ statusCode: integer, message: text, errors }),
] as const;
const tooMany = ['Too many attempts. See Retry-After.', ERROR_SCHEMA] as const;

/** By route, and by the name of its controller's method. A custom form's own fields are not known here. */
const API: Partial<Record<RouteName, Record<string, ApiDescription>>> = {
  login: {
    logIn: {
      summary: 'Log in',
      body: record({ username: text, password: secret }, { remember: flag }),
      responses: {
        200: ['Logged in. The session cookie is set.', record({ user })],
        400: invalid,
        401: ['The username or the password is wrong.', ERROR_SCHEMA],
        429: tooMany,
      },
    },
  },
  logout: { logOut: { summary: 'Log out', responses: { 204: ['The session has ended.'] } } },
  me: {
    show: {
      summary: 'The present user',
      responses: {
        200: [
          'With their groups and permissions.',
          record({ user, groups: listOf(text), permissions: listOf(text) }),
        ],
      },
    },
  },
  passwordChange: {
    change: {
      summary: 'Change the password',
      body: record({ oldPassword: secret, newPassword: secret }),
      responses: { 204: ['Changed. The other sessions have ended.'], 400: invalid, 429: tooMany },
    },
  },
  passwordReset: {
    request: {
      summary: 'Ask for a password reset link',
      body: record({ email: text }),
      responses: { 204: ['The same whether or not the address is known.'], 400: invalid },
    },
  },
  passwordResetConfirm: {
    reset: {
      summary: 'Set a new password by a reset link',
      params: { uid: text, token: text },
      body: record({ newPassword: secret }),
      responses: { 204: ['Set. Every session has ended.'], 400: invalid },
    },
  },
  sessions: {
    list: {
      summary: 'List your sessions',
      responses: { 200: ['The present one first.', record({ sessions: listOf(session) })] },
    },
    endOthers: { summary: 'End your other sessions', responses: { 204: ['Ended.'] } },
    end: {
      summary: 'End one of your sessions',
      params: { id: integer },
      responses: { 204: ['Ended.'], 404: ['You have no such session.', ERROR_SCHEMA] },
    },
  },
  tokens: {
    list: {
      summary: 'List your API tokens',
      responses: { 200: ['Newest first.', record({ tokens: listOf(record(tokenFields)) })] },
    },
    create: {
      summary: 'Make an API token',
      body: record({ name: text }, { expiresInDays: integer, permissions: listOf(text) }),
      responses: {
        201: ['The token is shown only here.', record({ ...tokenFields, token: text })],
        400: invalid,
      },
    },
    revoke: {
      summary: 'Revoke an API token',
      params: { id: integer },
      responses: { 204: ['Revoked.'], 404: ['You have no such token.', ERROR_SCHEMA] },
    },
  },
  signup: {
    signUp: {
      summary: 'Make an account',
      body: record({ username: text, password: secret }, { email: text }),
      responses: { 201: ['Made.', record({ user })], 400: invalid, 429: tooMany },
    },
  },
};

/** Describes the JSON routes to `@nestjs/swagger`, should the host use it. */
export function describeApi(controllers: Partial<Record<RouteName, Type>>): void {
  for (const [route, handlers] of Object.entries(API)) {
    const methods = controllers[route as RouteName]?.prototype as Record<string, object>;
    for (const [key, description] of Object.entries(handlers))
      describeHandler(methods[key] as object, 'accounts', description);
  }
}
