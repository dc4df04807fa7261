//! Someone who is signed in to the console, without a browser.

use reqwest::Method;
use reqwest::blocking::multipart::{Form, Part};
use reqwest::blocking::{Client, RequestBuilder};

use crate::server::{Expect, HTTP, Server};

pub struct Visitor<'a> {
    pub http: Client,
    server: &'a Server,
    pub cookie: String,
    pub form_key: String,
}

impl<'a> Visitor<'a> {
    pub fn sign_in(server: &'a Server, token: &str) -> Self {
        std::sync::LazyLock::force(&HTTP);
        let http = Client::builder()
            .tls_certs_only([])
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .build()
            .unwrap();
        let form = [("token", token), ("next", "https://example.com/")];
        let reply = http.post(format!("{}/console/sign-in", server.url)).form(&form).reply(303);
        let cookie = reply.headers()["set-cookie"].to_str().unwrap();
        assert!(
            cookie.contains("HttpOnly; SameSite=Lax")
                && !cookie.contains(token)
                && reply.headers()["location"] == "/console"
        );
        let mut visitor = Self {
            http,
            server,
            cookie: cookie.split(';').next().unwrap().to_owned(),
            form_key: String::new(),
        };
        visitor.form_key =
            visitor.page("").split_once("name=\"form_key\" value=\"").unwrap().1[..64].to_owned();
        visitor
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.http
            .request(method, format!("{}/console{path}", self.server.url))
            .header("Cookie", &self.cookie)
    }

    pub fn page(&self, path: &str) -> String {
        self.request(Method::GET, path).reply(200).text().unwrap()
    }

    pub fn submit(&self, path: &str, key: &str) -> RequestBuilder {
        self.request(Method::POST, path).form(&[("form_key", key), ("batch", "1")])
    }

    pub fn draft(&self, states: &str, inputs: &str, log: Vec<u8>) -> RequestBuilder {
        let fields = [("form_key", &*self.form_key), ("states", states), ("inputs", inputs)];
        let form = fields
            .into_iter()
            .fold(Form::new(), |form, (name, text)| form.text(name, text.to_owned()));
        self.request(Method::POST, "/draft").multipart(form.part("log", Part::bytes(log)))
    }
}
