import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import logins from '../../../../test/fixtures/django/login-redirects.json' with { type: 'json' };
import redirects from '../../../../test/fixtures/django/redirects.json' with { type: 'json' };
import { redirectToLogin } from './login-redirect.js';
import { isSafeRedirect } from './safe-redirect.js';

const host = 'app.example.org';
const pieces = [
  ...['/', '//', '\\', ':', '@', '.', '..', '?', '#', '&', '=', '+', '%', '%2f', '[', ']', ':80', 'a'],
  ...['http:', 'https:', 'https://', 'javascript:', host, 'other.example'],
  ...[' ', '\t', '\r\n', '\0', '\u00a0', '\ufeff', '\u3002', '\ud800', '\udc00', '🗳'],
];
const urls = fc.array(fc.constantFrom(...pieces), { maxLength: 7 }).map((parts) => parts.join(''));

describe('isSafeRedirect', () => {
  it.each(redirects.cases)('$next (https: $https) as in Django', (each) => {
    expect(isSafeRedirect(each.next, each)).toBe(each.safe);
  });

  it('calls safe only what a browser resolves on this site', () => {
    let accepted = 0;
    const property = fc.property(urls, fc.boolean(), (url, https) => {
      if (!isSafeRedirect(url, { host, https })) return;
      accepted += 1;
      for (const sent of [url, url.trim()]) {
        const { origin } = new URL(sent, `${https ? 'https' : 'http'}://${host}/accounts/login/`);
        expect(https ? [`https://${host}`] : [`http://${host}`, `https://${host}`]).toContain(origin);
      }
    });
    fc.assert(property, { seed: 1, numRuns: 20_000 });
    expect(accepted).toBeGreaterThan(1000);
  });

  it('refuses whatever is not a string', () => {
    for (const url of [undefined, null, 1, ['/'], { toString: () => '/' }]) {
      expect(isSafeRedirect(url, { host })).toBe(false);
    }
  });

  it.each(['/a\r\nSet-Cookie: x=1', '/a\0', '\u200b/a', '\u00a0//other.example'])('refuses %j', (url) => {
    expect(isSafeRedirect(url, { host })).toBe(false);
  });

  it('takes 2,048 characters and no more', () => {
    expect(isSafeRedirect('/'.padEnd(2048, 'p'), { host })).toBe(true);
    expect(isSafeRedirect('/'.padEnd(2049, 'p'), { host })).toBe(false);
  });

  it('takes an IPv6 host, and refuses all on a host that is none', () => {
    expect(isSafeRedirect('http://[::1]:3000/x', { host: '[::1]:3000' })).toBe(true);
    expect(isSafeRedirect('///other.example', { host: '' })).toBe(false);
    expect(isSafeRedirect('/x', { host: 'not a host' })).toBe(false);
  });
});

describe('redirectToLogin', () => {
  it.each(logins.cases)('$path to $loginUrl as in Django', (each) => {
    expect(redirectToLogin(each.path, each.loginUrl, each.field)).toBe(each.location);
  });

  it('carries any next through unchanged, to the default login page', () => {
    const property = fc.property(urls, (next) => {
      const location = new URL(redirectToLogin(next), `https://${host}`);
      expect(location.origin + location.pathname + location.hash).toBe(`https://${host}/accounts/login/`);
      expect([...location.searchParams]).toEqual([['next', Buffer.from(next).toString()]]);
    });
    fc.assert(property, { seed: 2, numRuns: 2000 });
  });

  it('always gives text that a header can hold', () => {
    const property = fc.property(urls, urls, fc.option(urls), (next, loginUrl, field) => {
      expect(redirectToLogin(next, loginUrl, field)).toMatch(/^[!-~]*$/);
    });
    fc.assert(property, { seed: 3, numRuns: 2000 });
  });
});
