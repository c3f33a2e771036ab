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
  properties: { statusCode: { type: 'integer' }, code: { type: 'string' }, message: { type: 'string' } },
};
