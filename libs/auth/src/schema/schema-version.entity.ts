/** Raised by each release that adds to the schema. */
export const SCHEMA_VERSION = 1;

class AuthSchemaVersion {
  version!: number;
  appliedAt!: Date;
}

export { AuthSchemaVersion as SchemaVersion };
