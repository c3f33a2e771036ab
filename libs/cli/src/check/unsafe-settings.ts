import { AuthSettings, Backends, Database, Urls } from '#auth';
import type { Providers } from '../command.js';
import type { Finding } from './finding.js';

/** Judges the options as those of a production site, whatever NODE_ENV says. */
export async function unsafeSettings(app: Providers): Promise<Finding[]> {
  const settings = app.get(AuthSettings);
  return [
    ...transport(settings),
    ...backends(app.get(Backends)),
    ...defences(settings),
    ...mail(app, settings),
    ...signup(app.get(Urls), app.get(Backends)),
    ...queryLog(app.get(Database)),
  ];
}

function* transport({ siteUrl, session, trustedOrigins }: AuthSettings): Generator<Finding> {
  if (!siteUrl) {
    yield {
      code: 'site_url_missing',
      problem:
        'siteUrl is not set. No reset link can be sent, and behind a proxy the cookie may lack Secure.',
      fix: "Set siteUrl to the address that users see, such as 'https://app.example.org'.",
    };
  } else if (siteUrl.protocol !== 'https:') {
    yield {
      code: 'site_url_insecure',
      problem: `siteUrl is ${siteUrl.origin}, so passwords and reset links travel in clear.`,
      fix: 'Serve the site over HTTPS, and set siteUrl to that address.',
    };
  }
  if (session.secure === false) {
    yield {
      code: 'cookie_insecure',
      problem: 'session.secure is false, so browsers also send the session cookie over plain HTTP.',
      fix: 'Leave session.secure out, or set it to true.',
    };
  }
  if (session.sameSite === 'none') {
    yield {
      code: 'cookie_cross_site',
      problem: "session.sameSite is 'none', so any site can make a browser send the session cookie.",
      fix: 'Leave session.sameSite out, unless your front end is on another registered domain.',
    };
  }
  const plain = trustedOrigins.filter((origin) => !origin.startsWith('https:'));
  if (plain.length > 0) {
    yield {
      code: 'trusted_origin_insecure',
      problem: `trustedOrigins has ${plain.join(', ')}. Whoever can serve a page there can act as your users.`,
      fix: 'List only HTTPS origins in production.',
    };
  }
}

function* backends({ all }: Backends): Generator<Finding> {
  for (const { name, weaknesses = [] } of all) {
    if (weaknesses.length === 0) continue;
    yield {
      code: 'backend_insecure',
      problem: `Others could read what the backend "${name}" sends, or pose as its server.`,
      fix: weaknesses.join(' '),
    };
  }
}

function* defences({ lockout, audit, passwords }: AuthSettings): Generator<Finding> {
  if (!lockout) {
    yield {
      code: 'lockout_off',
      problem: 'lockout is off, so passwords can be guessed without limit.',
      fix: 'Leave lockout out, or give it limits.',
    };
  }
  if (!audit) {
    yield {
      code: 'audit_off',
      problem: 'audit is off, so logins and changes of rights leave no record.',
      fix: 'Leave audit out, or give it retentionDays.',
    };
  }
  if ((passwords?.hasher?.strength?.() ?? 1) < 1) {
    yield {
      code: 'hasher_cheap',
      problem: `passwords.hasher (${passwords?.hasher?.name}) costs less than OWASP's minimum.`,
      fix: 'Leave its cost at the default, or raise it. Keep a cheap hasher to tests.',
    };
  }
  if (passwords?.validators?.length === 0) {
    yield {
      code: 'validators_off',
      problem: 'passwords.validators is empty, so any password is accepted.',
      fix: 'Leave passwords.validators out, or start from defaultPasswordValidators().',
    };
  }
}

function* mail(app: Providers, { email }: AuthSettings): Generator<Finding> {
  if (email.transport !== undefined || !app.get(Urls).named('passwordReset')) return;
  yield {
    code: 'mail_missing',
    problem: 'Password reset is on, but email.transport is not set, so no link reaches anybody.',
    fix: 'Set email.transport, or leave the passwordReset route out.',
  };
}

function* signup(urls: Urls, { all }: Backends): Generator<Finding> {
  if (!urls.named('signup')) return;
  const dangers = all.flatMap(({ name, linksUsers, loginFields }) => {
    if (linksUsers)
      return `The backend "${name}" links users, so it may give that person's rights to the visitor's account.`;
    return loginFields?.includes('email')
      ? `The backend "${name}" logs in by e-mail, which then fails for that person.`
      : [];
  });
  if (dangers.length === 0) return;
  yield {
    code: 'signup_unverified',
    problem: `Sign-up lets a visitor take another person's name or e-mail address. ${dangers.join(' ')}`,
    fix: 'Turn signup off, or leave out link and the e-mail login. If your own form verifies both, ignore this code.',
  };
}

function* queryLog({ orm }: Database): Generator<Finding> {
  const debug = orm.config.get('debug');
  if (debug !== true && !(Array.isArray(debug) && debug.includes('query-params'))) return;
  yield {
    code: 'query_log_on',
    problem: "MikroORM's debug option logs statements with their values, password hashes among them.",
    fix: "Turn debug off, or set it to ['query'], which leaves the values out.",
  };
}
