import { Injectable, Logger, type OnModuleInit, Optional } from '@nestjs/common';
import { ModuleRef, ModulesContainer } from '@nestjs/core';
import { RuleCheck } from '../access/rule-check.js';
import { Backends } from '../backends/backends.js';
import { buildBackend } from '../backends/build-backend.js';
import { modelBackend } from '../backends/model.backend.js';
import { ConfigurationError, messageOf, Unavailable } from '../errors.js';
import { AuthEvents } from '../events/auth-events.js';
import { AuthSettings } from '../options/auth-settings.js';
import { Passwords } from '../passwords/index.js';
import { PermissionCatalogue } from '../permissions/permission-catalogue.js';
import { Schema } from '../schema/schema.js';
import { teachClassSerializer } from './class-serializer.js';
import { Sweeper } from './sweeper.js';

/** The CLI provides this, in a global module, to take the place of the `migrate` option. */
export abstract class SchemaStep {
  abstract run(schema: Schema): Promise<void>;
}

/** What happens, in order, before the app serves. Each step stops start-up with the cause and the fix. */
@Injectable()
export class Startup implements OnModuleInit {
  private readonly logger = new Logger('AuthModule');
  /** The permissions that this start created. */
  createdPermissions: readonly string[] = [];

  constructor(
    private readonly settings: AuthSettings,
    private readonly moduleRef: ModuleRef,
    private readonly modules: ModulesContainer,
    private readonly backends: Backends,
    private readonly schema: Schema,
    private readonly passwords: Passwords,
    private readonly catalogue: PermissionCatalogue,
    private readonly rules: RuleCheck,
    private readonly events: AuthEvents,
    private readonly sweeper: Sweeper,
    @Optional() private readonly schemaStep?: SchemaStep,
  ) {}

  async onModuleInit(): Promise<void> {
    teachClassSerializer();
    try {
      await this.buildBackends();
      await this.prepareDatabase();
      await this.rules.run();
      this.events.handlers();
      for (const backend of this.backends.all) await backend.init?.();
      this.sweeper.start();
    } catch (error) {
      if (!(error instanceof Unavailable)) throw error;
      throw new ConfigurationError(
        `AuthModule cannot reach the database: ${messageOf(error.cause)}. Start it, or correct its address (MikroORM's clientUrl, or DATABASE_URL).`,
      );
    }
  }

  private async buildBackends(): Promise<void> {
    const built = [];
    for (const [position, entry] of (this.settings.backends ?? [modelBackend()]).entries()) {
      built.push(await buildBackend(entry, position, this.moduleRef, this.modules));
    }
    this.backends.use(built);
  }

  private async prepareDatabase(): Promise<void> {
    if (this.schemaStep) await this.schemaStep.run(this.schema);
    else if (this.settings.migrate) await this.schema.migrate();
    else await this.schema.check();
    if (this.schema.isDjangoSite) this.passwords.adoptDjango();

    this.createdPermissions = await this.catalogue.sync();
    const stale = await this.catalogue.stale();
    if (stale.length > 0) {
      this.logger.warn(
        `These permissions are stored but no longer declared, and are kept: ${stale.join(', ')}.`,
      );
    }
  }
}
