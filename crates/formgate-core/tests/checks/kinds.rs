use formgate_core::internal::FieldKind::{self, *};

#[test]
fn kinds_are_inferred_from_names() {
    let table = [
        (Name, "name Name your-name firstName LAST_NAME Vorname Nachname enquiry[name] user.name"),
        (Name, "name[first] billing_first_name fullname author wpforms[fields][name]"),
        (Email, "email E-Mail EMAIL your-email contact[email] _replyto reply_to emailAddress"),
        (Email, "E-Mail-Adresse Emailadresse guardian_email email2 email_confirm user.email eMail"),
        (Phone, "phone tel Telefonnummer customer_phonenumber phoneNumber Tel.-Nr. Handy"),
        (Phone, "Rückrufnummer your-phone mobile_no contact.phone"),
        (Text, "message Nachricht company_name company[name] dog_name email_subject phone_type"),
        (Text, "hotel mailing_address ski_pass pin_count passenger user[address] Anliegen 名前"),
        (Url, "url website Homepage company_website your-url"),
        (User, "username user login user_name Benutzername user[login] _username user_login"),
        (User, "username_or_email"),
        (Secret, "password Passwort kennwort pwd cvv user[password] _password newPassword pass1"),
        (Secret, "password_confirmation user_pass PIN card_number metadata.password passWord"),
        (Other, "_token _wpcf7 _subject csrfmiddlewaretoken authenticity_token altcha form_id"),
        (Other, "g-recaptcha-response cf-turnstile-response h-captcha-response captcha_answer"),
        (Other, "email_consent contact_by_email send_email is_mobile Datenschutz productId"),
        (Other, "metadata.userAgent metadata[email] utm_source user_agent form-name access_key"),
        (Other, "token_value csrf_name email_or_phone Pass-Nr pass_number"),
        (Email, "subscribe-email newsletter_email"),
    ];
    let mut wrong = Vec::new();
    for (kind, names) in table {
        let inferred = names.split(' ').map(|name| (name, FieldKind::infer(name)));
        wrong.extend(inferred.filter(|(_, inferred)| *inferred != kind));
    }
    assert_eq!(wrong, []);
}
