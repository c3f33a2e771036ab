import { rootCertificates } from 'node:tls';
import { inspect } from 'node:util';
import { describe, expect, it } from 'vitest';
import { activeDirectorySettings, ldapSettings } from './directory-settings.js';
import { weaknessOf } from './server-settings.js';

const service = {
  url: 'ldaps://ldap.example.org',
  bindDN: 'cn=reader,dc=org',
  bindCredentials: 'reader-secret',
};
const valid = { ...service, searchBase: 'ou=people,dc=org' };
const groups = { searchBase: 'ou=groups,dc=org' };

describe('options', () => {
  it.each<[string, object]>([
    ['url.0', { url: undefined }],
    ['url', { url: [] }],
    ['url.0', { url: 'ldap.example.org' }],
    ['url.0', { url: 'ldap://a ldap://b' }],
    ['url.0', { url: 'ldap://reader:reader-secret@a' }],
    ['url.0', { url: 'ldap://a:99999' }],
    ['url', { url: ['ldaps://a', 'ldap://b'] }],
    ['tlsOptions', { url: 'ldap://a', tlsOptions: { ca: rootCertificates[0] } }],
    ['tlsOptions.ca', { tlsOptions: { ca: '/etc/ssl/company.pem' } }],
    ['tlsOptions.ca', { tlsOptions: { ca: Buffer.from(rootCertificates[0]!, 'utf16le') } }],
    ['tlsOptions.ca', { tlsOptions: { ca: rootCertificates[0]!.replaceAll('\n', '\\n') } }],
    ['tlsOptions', { tlsOptions: { key: 'reader-secret' } }],
    ['starttls', { starttls: 'true' }],
    ['startTLS', { startTLS: true }],
    ['timeout', { timeout: 5 }],
    ['bindCredentials', { bindCredentials: '' }],
    ['bindCredentials', { bindCredentials: undefined }],
    ['bindDN', { bindDN: undefined }],
    ['bindDN', { bindDN: 'EXTERNAL' }],
    ['searchBase', { searchBase: undefined }],
    ['searchBase.0', { searchBase: 'people' }],
    ['searchFilter', { searchFilter: '(uid=%(user)s)' }],
    ['searchFilter', { searchFilter: '(|(uid={{username}})(mail={{email}}))' }],
    ['searchFilter', { searchFilter: '(&(uid={{username}})' }],
    ['searchFilter', { searchFilter: '({{username}}=x)' }],
    ['userDN', { userDN: 'uid={{username}},dc=org' }],
    ['userDN', { searchBase: undefined, userDN: '{{username}}' }],
    ['attributes.username', { attributes: { username: 'uid=*)(x' } }],
    ['groups.searchBase', { groups: {} }],
    ['groups.nested', { groups: { ...groups, type: 'posixGroup', nested: true } }],
    ['groups.searchFilter', { groups: { ...groups, searchFilter: '(member={{dn}})' } }],
    ['groups.require', { groups: { ...groups, require: [] } }],
    ['groups.deny.0', { groups: { ...groups, deny: 'banned' } }],
    ['groups.deny', { groups: { ...groups, deny: 'cn=banned,ou=elsewhere,dc=org' } }],
    ['groups.flags.is_staff', { groups: { ...groups, flags: { is_staff: 'cn=a,ou=groups,dc=org' } } }],
    ['groups.mirror.staff', { groups: { ...groups, mirror: { staff: '' } } }],
  ])('name "%s" in the error, and no secret (case %#)', (option, change) => {
    const parse = () => ldapSettings({ ...valid, ...change });
    expect(parse).toThrow(`option "${option}"`);
    expect(parse).not.toThrow('reader-secret');
  });

  it('of Active Directory want a DNS name, from which the search bases follow', () => {
    expect(() => activeDirectorySettings({ ...service, domain: 'EXAMPLE' })).toThrow('option "domain"');
    expect(activeDirectorySettings({ ...service, domain: 'ad.org', groups: {} })).toMatchObject({
      searchBase: ['dc=ad,dc=org'],
      groups: { bases: ['dc=ad,dc=org'], nested: true },
    });
  });

  it('take ldaps:// beside ldap:// with starttls, and know the default ports', () => {
    expect(
      ldapSettings({ ...valid, url: ['ldaps://a/', 'ldap://[::1]'], starttls: true }).servers,
    ).toMatchObject([
      { host: 'a', port: 636, encryption: 'ldaps', tlsOptions: { servername: 'a' } },
      { host: '::1', port: 389, encryption: 'starttls' },
    ]);
  });

  it('warn of clear text beyond this machine, and of an unchecked certificate', () => {
    const weakness = (change: object) => weaknessOf(ldapSettings({ ...valid, ...change }).servers[0]!);
    expect(weakness({ url: 'ldap://127.0.0.1.example.org' })).toContain('in clear');
    expect(weakness({ tlsOptions: { rejectUnauthorized: false } })).toContain('not checked');
    expect([weakness({}), weakness({ url: 'ldap://localhost' })]).toEqual([undefined, undefined]);
  });

  it('keep the service password out of a dump', () => {
    expect(inspect(ldapSettings(valid), { depth: null })).not.toContain('reader-secret');
  });
});
