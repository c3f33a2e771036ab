import fc from 'fast-check';
import { AndFilter, EqualityFilter, SubstringFilter } from 'ldapts';
import { describe, expect, it } from 'vitest';
import { cleanName, Names } from '../people/names.js';
import { idOf, subjectOf } from '../people/subject.js';
import { dnKey, domainRootOf, escapeDnValue, isWithin, parseDn } from './dn.js';
import { filterForAnyName, filterForName, parseFilter } from './filter.js';

const SEEDED = { seed: 4, numRuns: 1000 };
const special = fc.constantFrom(
  ...'*()\\&|!=,+"<>;#$\'`{}:~ \0\n',
  '\\2a',
  '\\c3',
  '{{username}}',
  '{{typed}}',
  '$&',
  '（',
  '＊',
  '＼',
);
const text = fc.string({
  unit: fc.oneof(special, fc.string({ unit: 'binary', maxLength: 1 })),
  maxLength: 12,
});

describe('filters', () => {
  it('hold any name as one literal value, and keep their shape', () => {
    fc.assert(
      fc.property(text, text, (username, typed) => {
        const filter = filterForName('(&(uid={{username}})(mail={{typed}}@example.org))', {
          username,
          typed,
        });
        const filters = [
          new EqualityFilter({ attribute: 'uid', value: username }),
          new EqualityFilter({ attribute: 'mail', value: `${typed}@example.org` }),
        ];
        expect(filter).toStrictEqual(new AndFilter({ filters }));
      }),
      SEEDED,
    );
  });

  it('read escaped bytes as UTF-8', () => {
    expect(parseFilter('(l=K\\c3\\b6ln\\29)')).toMatchObject({ value: 'Köln)' });
  });

  it('for any name keep every other condition', () => {
    const template = '(&(uid:caseExactMatch:={{username}})(cn~={{typed}})(flags:1.2.3:=2))';
    expect(filterForAnyName(template).toString()).toBe('(&(uid=*)(cn=*)(flags:1.2.3:=2))');
    expect(filterForAnyName('(mail=*{{username}}@x)')).toStrictEqual(
      new SubstringFilter({ attribute: 'mail', final: '@x' }),
    );
  });
});

describe('distinguished names', () => {
  it('hold any escaped value as one value of one step', () => {
    fc.assert(
      fc.property(text, (value) => {
        expect(parseDn(`uid=${escapeDnValue(value)},dc=org`)).toEqual([
          [{ type: 'uid', value }],
          [{ type: 'dc', value: 'org' }],
        ]);
      }),
      SEEDED,
    );
  });

  it('are within a base only by whole steps, whatever a value holds', () => {
    fc.assert(
      fc.property(text, (value) => {
        const dn = `cn=${escapeDnValue(`${value},ou=admins`)},dc=org`;
        expect([isWithin(dn, 'DC=org'), isWithin(dn, 'ou=admins,dc=org')]).toEqual([true, false]);
      }),
      SEEDED,
    );
  });

  it.each([
    ['cn=Vale\\, Rin,dc=org', 'CN = vale\\2C  rin , DC=Org'],
    ['cn=Jörn,dc=org', 'cn=J\\C3\\B6rn,dc=org'],
    ['cn=a+uid=b,dc=org', 'uid=b+cn=a,dc=org'],
  ])('take %s and %s for one', (one, other) => {
    expect(dnKey(one)).toBe(dnKey(other));
  });

  it.each([
    ['cn=a\\,ou=b,dc=org', 'cn=a,ou=b,dc=org'],
    ['cn=ａdmins,dc=org', 'cn=admins,dc=org'],
  ])('keep %s and %s apart', (one, other) => {
    expect(dnKey(one)).not.toBe(dnKey(other));
  });

  it.each(['', 'staff', 'cn=a,', 'cn=a,b', '=a', 'cn=a\\'])('do not include %j', (dn) => {
    expect(parseDn(dn)).toBeUndefined();
  });

  it('give their domain by the last dc parts', () => {
    expect(domainRootOf('DC=x,OU=Teams,DC=ad,DC=org')).toBe('dc=ad,dc=org');
    expect(domainRootOf('o=Example')).toBe('');
  });
});

describe('typed names', () => {
  it('come out trimmed, normalised and free of control characters, or not at all', () => {
    fc.assert(
      fc.property(text, (raw) => {
        const name = cleanName(raw);
        if (name === undefined) expect(raw).toMatch(/\p{Cc}|^\s*$/u);
        else expect([name, /\p{Cc}/u.test(name)]).toEqual([name.normalize('NFKC').trim(), false]);
      }),
      SEEDED,
    );
  });

  it('are one account with or without the domain, in Active Directory alone', () => {
    const names = new Names({ dnsName: 'ad.example.org', netbiosName: undefined });
    const plain = text.map((name) => name.replaceAll('\\', '').trim());
    fc.assert(
      fc.property(plain, (name) => {
        for (const typed of [name, `EXAMPLE\\${name}`, `${name}@AD.example.org`]) {
          expect(names.accountName(typed)).toBe(name);
          expect(new Names(undefined).accountName(typed)).toBe(typed);
        }
      }),
      SEEDED,
    );
  });
});

describe('subjects', () => {
  it('give back the bytes of any id, and can be stored', () => {
    const bytes = fc.oneof(
      fc.uint8Array({ minLength: 1 }),
      fc.uint8Array({ minLength: 16, maxLength: 16 }),
      text.filter(Boolean),
    );
    fc.assert(
      fc.property(fc.constantFrom('objectGUID', 'entryUUID'), bytes, (attribute, value) => {
        const id = Buffer.from(value);
        const subject = subjectOf(attribute, id);
        expect(idOf(attribute, subject)).toEqual(id);
        expect(subject).toMatch(/^\S\P{Cc}*$/u);
      }),
      SEEDED,
    );
  });
});
