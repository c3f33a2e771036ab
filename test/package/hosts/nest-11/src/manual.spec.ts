import { ldapBackend } from 'nestjs-contrib-auth/ldap';
import { djangoSessionBackend } from 'nestjs-contrib-auth/django';
import { AppModule } from './app.module';
// The first sample of docs/testing.md.
import { onlyViewersSeeMembers } from './members';

it('runs the sample of the manual', onlyViewersSeeMembers, 60_000);

it('imports each entry point', () => {
  expect([AppModule, ldapBackend, djangoSessionBackend]).toEqual(Array(3).fill(expect.any(Function)));
});
