export * from './index.js';
export { type Catalogues, Languages } from './languages/languages.js';
export { Templates, type Variables } from './templates/templates.js';
