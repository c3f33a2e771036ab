// What the package's other libs may use, as `#accounts`. Only `index.ts` is promised to hosts.
export * from './index.js';

export { pickedValues } from './forms/read-field.js';
export { type Catalogues, Languages } from './languages/languages.js';
export { PageErrorFilter } from './pages/error.filter.js';
export { mount, PageRoutes } from './pages/page-routes.js';
export { Page } from './pages/page.js';
export { Pages } from './pages/pages.js';
export { PagesModule } from './pages/pages.module.js';
export { Stylesheet } from './pages/stylesheet.js';
export { describeDevice } from './sessions/device.js';
export { Templates, type Variables } from './templates/templates.js';
