/** The metadata keys of `@nestjs/swagger`. */
export const SWAGGER = {
  operation: 'swagger/apiOperation',
  parameters: 'swagger/apiParameters',
  responses: 'swagger/apiResponse',
  security: 'swagger/apiSecurity',
  extensions: 'swagger/apiExtension',
  exclude: 'swagger/apiExcludeEndpoint',
} as const;

/** The body of each refusal. */
export const ERROR_SCHEMA = {
  type: 'object',
  required: ['statusCode', 'message'],
  properties: {
    statusCode: { type: 'integer' },
    error: { type: 'string' },
    code: { type: 'string' },
    message: { type: 'string' },
  },
};

/** One of the package's own JSON routes. Bodies are OpenAPI schemas. */
export interface ApiDescription {
  readonly summary: string;
  /** The path's parameters. */
  readonly params?: Readonly<Record<string, object>>;
  readonly body?: object;
  /** By status. The refusals of the route's rules are added. */
  readonly responses: Readonly<Record<number, readonly [description: string, body?: object]>>;
}

/** Puts a handler of the package's into the host's OpenAPI document, which leaves out the others. */
export function describeHandler(handler: object, tag: string, description: ApiDescription): void {
  // Every app in the process shares the handler.
  if (Reflect.hasMetadata(SWAGGER.operation, handler)) return;
  const { summary, params = {}, body, responses } = description;
  const write = (key: string, value: unknown): void => Reflect.defineMetadata(key, value, handler);
  write(SWAGGER.operation, {
    summary,
    tags: [tag],
    ...(body && { requestBody: { required: true, content: { 'application/json': { schema: body } } } }),
  });
  write(
    SWAGGER.parameters,
    Object.entries(params).map(([name, schema]) => ({ name, in: 'path', required: true, schema })),
  );
  const described = Object.entries(responses).map(([status, [description, schema]]) => [
    status,
    { description, ...(schema && { schema }) },
  ]);
  write(SWAGGER.responses, Object.fromEntries(described));
}
