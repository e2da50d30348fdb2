const { schema, csrfToken } = document.body.dataset;

SwaggerUIBundle({
  url: schema,
  dom_id: "#docs",
  deepLinking: true,
  requestInterceptor(request) {
    request.headers["X-CSRFToken"] = csrfToken; // "Try it out" calls as the user who is logged in.
    return request;
  },
});
