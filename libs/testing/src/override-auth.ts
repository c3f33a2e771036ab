import { AuthSettings, Mailer, passwordOptionsSchema, Passwords } from '#auth';
import { cheapHasher } from './cheap-hasher.js';
import { MailOutbox } from './mail-outbox.js';

export interface AuthOverrides {
  /** Gets the mail. Without it, mail is dropped. */
  outbox?: MailOutbox;
}

/** As much of @nestjs/testing's `TestingModuleBuilder` as we use, so that it need not be a dependency. */
interface ModuleBuilder {
  overrideProvider(token: unknown): {
    useFactory(options: { factory: (settings: never) => unknown; inject: unknown[] }): unknown;
  };
}

/**
 * Gives an app whose options a test does not write the cheap hasher and an outbox. All its other options stay.
 *
 * @example await overrideAuth(Test.createTestingModule({ imports: [AppModule] }), { outbox }).compile();
 */
export function overrideAuth<Builder extends ModuleBuilder>(
  builder: Builder,
  { outbox = new MailOutbox() }: AuthOverrides = {},
): Builder {
  const override = (token: unknown, factory: (settings: AuthSettings) => unknown): unknown =>
    builder.overrideProvider(token).useFactory({ factory, inject: [AuthSettings] });

  override(Passwords, ({ passwords = passwordOptionsSchema.parse({}) }) => {
    // The host's own hasher still has to read the hashes that it made.
    const hashers = [...(passwords.hasher ? [passwords.hasher] : []), ...passwords.hashers];
    return new Passwords({ ...passwords, hasher: cheapHasher(), hashers });
  });
  override(
    Mailer,
    (settings) => new Mailer({ ...settings, email: { ...settings.email, transport: outbox } }),
  );
  return builder;
}
