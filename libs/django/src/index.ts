export { djangoSessionBackend, type DjangoSessionOptions } from './sessions/django-session.backend.js';
